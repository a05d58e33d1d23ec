// Calls to the public API. Paths are relative, so a proxy may serve it all under a prefix.

import { askForKey, storedKey } from "./key.js";
import { element } from "./report/dom.js";

export class Problem extends Error {
  constructor(detail, status, { code, fields } = {}) {
    super(detail);
    Object.assign(this, { status, code, fields });
  }
}

/** A query string without the empty parts of `query`. A list repeats its name. */
export function searchOf(query) {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values].flat().map((value) => [name, value]),
  );
  return String(new URLSearchParams(pairs.filter(([, value]) => (value ?? "") !== "")));
}

/** The response, or a `Problem` whose message is fit to show. */
export async function call(method, path, { query = {}, body } = {}) {
  const search = searchOf(query);
  for (;;) {
    const key = storedKey();
    const headers = key ? { Authorization: `Bearer ${key}` } : {};
    const response = await fetch(`${path}?${search}`, { method, headers, body }).catch(() => {
      const file =
        body instanceof Blob
          ? " The file may also be too large, or have changed since you chose it."
          : "";
      throw new Problem(
        `The server didn’t answer. Check that it is running, and try again.${file}`,
      );
    });
    if (response.ok) return response;
    if (response.status === 401 && (await askForKey())) continue;
    // A proxy's error page is no problem document.
    const problem = await response.json().catch(() => ({}));
    const request = response.status === 500 && problem.request_id ? ` (${problem.request_id})` : "";
    throw new Problem(
      `${problem.detail ?? `The server answered with status ${response.status}.`}${request}`,
      response.status,
      problem,
    );
  }
}

export const read = async (path, query) => (await call("GET", path, { query })).json();

export const command = async (path, fields) =>
  (await call("POST", path, { body: fields && JSON.stringify(fields) })).json();

export const sendFile = async (path, file, query) =>
  (await call("POST", path, { query, body: file })).json();

export async function exampleFile(name) {
  return new File([await (await call("GET", `examples/${name}`)).blob()], name);
}

export function save(content, name) {
  const href = URL.createObjectURL(new Blob([content], { type: "text/html" }));
  element("a", { href, download: name }).click();
  // The browser may read the address only after asking where to save.
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Fetched and not linked, because a link can't carry the key. */
export const download = async (path, name) => save(await (await call("GET", path)).blob(), name);
