// The API key, asked for when the server wants one. It lasts as long as the tab.

import { byId } from "./report/dom.js";

const STORED_AS = "aca-api-key";

export const storedKey = () => sessionStorage.getItem(STORED_AS);

function store(key) {
  if (key) sessionStorage.setItem(STORED_AS, key);
  else sessionStorage.removeItem(STORED_AS);
  byId("forget-key").hidden = !key;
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
