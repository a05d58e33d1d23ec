// A new fit's first step: from a file to a stored dataset.

import { call, exampleFile, read, sendFile } from "./api.js";
import { columnsForm } from "./columns.js";
import { acceptDrops, fileButton } from "./controls.js";
import { attempt } from "./messages.js";
import { readingForm, readingNotices, readingRemedy } from "./reading.js";
import { element, fill } from "./report/dom.js";
import { counted } from "./report/format.js";
import { utcSpanText } from "./report/times.js";

/** An `introduction` takes the place of the title. */
export function showUpload(root, { introduction }) {
  const status = element("div");
  const page = element("div", { class: "page" });
  // Kept when the file is read again, so that the user's choices survive it.
  let draft;

  function start(file, isExample = false) {
    draft = { file, isExample, ticks: new Map(), settings: {} };
    return upload({});
  }

  function upload(options) {
    async function store(isLatest) {
      // Also asks for any key now, and not after a long upload.
      draft.settings.name ??= await unusedName(draft.isExample ? "example" : draft.file.name);
      const dataset = await sendFile("v1/datasets", draft.file, options);
      const preview = await read(`v1/datasets/${dataset.id}/preview`);
      if (isLatest()) confirm({ ...dataset, preview, options });
      else await discard(dataset);
    }
    return attempt(status, `Reading ${draft.file.name}…`, store, readingRemedy(options, upload));
  }

  function confirm(dataset) {
    const { options, preview } = dataset;
    function readAgain(changes) {
      showStart();
      discard(dataset);
      upload({ ...options, ...changes });
    }
    const span = preview.start ? `, from ${utcSpanText(preview.start, preview.end)}` : "";
    const heading = element("h1", { tabindex: -1 }, "Confirm the columns");
    fill(
      page,
      heading,
      element(
        "p",
        { class: "quiet" },
        `${draft.file.name} has ${counted(dataset.n_rows, "row")}${span}.`,
      ),
      readingNotices(dataset, readAgain),
      columnsForm(dataset, draft, readAgain),
      readingForm(options, readAgain),
    );
    heading.focus();
  }

  function showStart() {
    const tryExample = () =>
      attempt(status, "Fetching the example…", async () =>
        start(await exampleFile("history.csv"), true),
      );
    fill(
      page,
      introduction ?? element("h1", {}, "Which rows are abnormal, and why?"),
      element(
        "div",
        { class: "panel drop" },
        element("h2", {}, "Drop a file here"),
        element(
          "p",
          {},
          "Give a table with a row for each observation and a column for each measurement.",
        ),
        element(
          "p",
          { class: "actions" },
          fileButton("Choose a file", start),
          element("button", { onclick: tryExample }, "Try the example"),
        ),
        element("p", { class: "note" }, "CSV, TSV, Excel, Parquet, JSON or NumPy, gzipped or not"),
      ),
      status,
    );
  }

  acceptDrops(root, (file) => {
    showStart();
    start(file);
  });
  showStart();
  fill(root, page);
}

/** A misread dataset is only clutter, so failing to delete it needs no message. */
const discard = (dataset) => call("DELETE", `v1/datasets/${dataset.id}`).catch(() => null);

/** A name in use is never proposed: the fit would replace the model that it serves. */
async function unusedName(fileName) {
  const stem =
    fileName
      .split(".")[0]
      .replace(/[^\w-]+/g, "-")
      .replace(/^[_-]+|-+$/g, "")
      .slice(0, 40) || "table";
  for (const name of [stem, `${stem}-${Date.now().toString(36).slice(-4)}`]) {
    const models = await read("v1/models", { name, limit: 1 }).catch((error) => {
      if (error.status !== 422) throw error;
    });
    if (models?.total === 0) return name;
  }
  return "";
}
