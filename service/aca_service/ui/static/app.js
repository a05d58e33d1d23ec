// Shows the view that the address names.

import { showJob } from "./job.js";
import { connectForgetButton } from "./key.js";
import { showJobs, showModels, showMonitors } from "./lists.js";
import { problemText } from "./messages.js";
import { showModel } from "./model.js";
import { byId, element, fill } from "./report/dom.js";
import { showUpload } from "./upload.js";

// A section's own view, and the view of one thing in it.
const SECTIONS = new Map([
  ["new", [showUpload]],
  ["models", [showModels, showModel]],
  ["monitors", [showMonitors]],
  ["jobs", [showJobs, showJob]],
]);

async function route() {
  const [path, query] = location.hash.slice(2).split("?");
  const [name, id] = path.split("/");
  const section = SECTIONS.has(name) ? name : "new";
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${section}` ? "page" : null;
  }
  // Each view gets a new root, so a slow answer for the last view lands nowhere.
  const root = element("div");
  fill(byId("view"), root);
  const [showAll, showOne] = SECTIONS.get(section);
  try {
    await ((id && showOne) || showAll)(root, {
      id: encodeURIComponent(id),
      query: new URLSearchParams(query),
    });
  } catch (error) {
    const retry =
      ![404, 409].includes(error.status) &&
      element("p", {}, element("button", { onclick: route }, "Try again"));
    fill(root, element("div", { class: "page" }, problemText(error), retry));
  }
}

function navigate() {
  byId("view").focus({ preventScroll: true });
  route();
}

addEventListener("hashchange", navigate);
for (const link of document.querySelectorAll(".top a")) {
  // A link to the present address fires no hashchange, but should start the view afresh.
  link.addEventListener("click", () => link.href === location.href && navigate());
}
connectForgetButton(route);
route();
