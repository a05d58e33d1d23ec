// Form controls that several views use.

import { element } from "./report/dom.js";

export function field(label, control, help) {
  return element(
    "label",
    { class: "field" },
    label,
    control,
    help && element("span", { class: "note" }, help),
  );
}

/** `choices` are [value, text] pairs. */
export function menu(name, choices, chosen) {
  return element(
    "select",
    { name },
    choices.map(([value, text]) => element("option", { value, selected: value === chosen }, text)),
  );
}

export function form(onsubmit, ...children) {
  function submit(event) {
    event.preventDefault();
    onsubmit(Object.fromEntries(new FormData(event.target)));
  }
  return element("form", { class: "stack", onsubmit: submit }, children);
}

export function fileButton(text, onfile) {
  function onchange() {
    const [file] = input.files;
    // Choosing the same file again, once mended, must count as a change.
    input.value = "";
    if (file) onfile(file);
  }
  const input = element("input", { type: "file", hidden: true, onchange });
  return element(
    "span",
    {},
    input,
    element("button", { class: "primary", onclick: () => input.click() }, text),
  );
}

export function acceptDrops(node, onfile) {
  node.addEventListener("dragover", (event) => {
    event.preventDefault();
    node.classList.add("dragging");
  });
  node.addEventListener("dragleave", () => node.classList.remove("dragging"));
  node.addEventListener("drop", (event) => {
    event.preventDefault();
    node.classList.remove("dragging");
    const [file] = event.dataTransfer.files;
    if (file) onfile(file);
  });
}
