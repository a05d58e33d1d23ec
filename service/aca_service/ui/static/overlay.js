// Scoring a file, and writing its rows into a report's page so that a download keeps them too.

import { sendFile } from "./api.js";

const SLOT = '<script type="application/json" id="scored-file">';
const MOST_DRAWN = 2000;
// PCA needs every value of a row, which makes the answer about twenty times the file's size.
const MOST_BYTES_WITH_ALL_VALUES = 1_000_000;
const CELLS_OF_LARGE_FILE = 6;

export async function withScoredFile(page, modelId, file, options) {
  const top = file.size > MOST_BYTES_WITH_ALL_VALUES ? CELLS_OF_LARGE_FILE : undefined;
  const scores = await sendFile(`v1/models/${modelId}/score`, file, { ...options, top });
  const ranked = scores.results.toSorted((a, b) => b.score - a.score);
  const groups = scores.groups.map(({ rows, n_rows, explanation }) => {
    const members = new Set(rows);
    return { n_rows, explanation, worst_row: ranked.find((result) => members.has(result.row)).row };
  });
  const scored = {
    name: file.name,
    n_rows: ranked.length,
    n_anomalies: scores.n_anomalies,
    warnings: scores.warnings,
    groups,
    results: thinned(ranked, new Set(groups.map((group) => group.worst_row))),
  };
  // With no "<" in it, no name can end the script element that holds it.
  const json = JSON.stringify(scored).replaceAll("<", "\\u003c");
  return page.replace(`${SLOT}null`, () => SLOT + json);
}

function thinned(ranked, keptRows) {
  const worst = MOST_DRAWN / 2;
  const step = Math.ceil((ranked.length - worst) / (MOST_DRAWN - worst));
  return ranked.filter(
    (result, rank) => rank < worst || rank % step === 0 || keptRows.has(result.row),
  );
}
