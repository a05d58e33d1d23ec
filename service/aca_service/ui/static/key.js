// The API key, asked for when the server wants one. It lasts as long as the tab.

import { byId } from "./report/dom.js";

const STORED_AS = "aca-api-key";

export const storedKey = () => sessionStorage.getItem(STORED_AS);

function store(key) {
  if (key) sessionStorage.setItem(STORED_AS, key);
  else sessionStorage.removeItem(STORED_AS);
  byId("forget-key").hidden = !key;
}

/** Takes the key from a sign-in link, and leaves none of it in the address or the tab's history. */
export function signInByLink() {
  const [, key] = location.hash.match(/^#key=([\w-]+)$/) ?? [];
  if (!key) return false;
  // Unlike replaceState, this counts as a redirect, which the list of visited pages leaves out.
  location.replace("#/");
  store(key);
  if (byId("key-dialog").open) {
    byId("key").value = key;
    byId("key-dialog").close("use");
  }
  return true;
}

/** Resolves to whether the user gave a key. Calls that wait together share one dialog. */
export function askForKey() {
  const dialog = byId("key-dialog");
  if (!dialog.open) {
    byId("key-refused").hidden = !storedKey();
    store(null);
    dialog.returnValue = "";
    dialog.onclose = () => {
      store(dialog.returnValue === "use" ? byId("key").value.trim() : null);
      byId("key").value = "";
    };
    dialog.showModal();
  }
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => resolve(Boolean(storedKey())), { once: true }),
  );
}

export function connectForgetButton(onForgotten) {
  store(storedKey());
  byId("forget-key").addEventListener("click", () => {
    store(null);
    onForgotten();
  });
}
