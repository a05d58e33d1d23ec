// The rows on a chosen pair of abnormal components, and on PCA's first two.

import { scoreAxis, valueAxis } from "./axes.js";
import { byId, element, fill } from "./dom.js";
import { clipped, percent, short } from "./format.js";
import { plain } from "./plotting.js";
import { Scatter } from "./scatter.js";
import { isAnomaly } from "./selection.js";

const SCORE_CHOICE = "score";
const TITLE_CHARACTERS = 40;

export function showMaps(picture, selection) {
  const [across, up, compress] = ["across", "up", "compress"].map(byId);
  for (const menu of [across, up]) {
    fill(
      menu,
      picture.components.map((_, k) => element("option", { value: k }, `AC${k + 1}`)),
      element("option", { value: SCORE_CHOICE }, "Score"),
    );
  }
  // With one component, the second choice is the score.
  up.selectedIndex = 1;

  function axisOf(title, value) {
    const known = selection.points.filter((point) => value(point) !== undefined);
    const normal = known.filter((point) => !point.scored && !isAnomaly(point));
    return { title, value, ...valueAxis(normal.map(value), known.map(value), compress.checked) };
  }

  function chosenAxis({ value: choice }) {
    if (choice === SCORE_CHOICE) return scoreAxis(selection.points.map((point) => point.score));
    return axisOf(componentTitle(picture, Number(choice)), (point) => point.projection[choice]);
  }

  function principalAxis(k) {
    const title = `<b>PC${k + 1}</b>  ${short(100 * picture.plane.variance_shares[k], 2)}% of the variance`;
    return axisOf(title, (point) => point.principal?.[k]);
  }

  byId("contrast-figure").hidden = !picture.plane;
  const map = new Scatter(byId("map"), picture, selection);
  const contrast = picture.plane && new Scatter(byId("contrast"), picture, selection);

  function draw() {
    const chosen = { x: chosenAxis(across), y: chosenAxis(up) };
    const principal = contrast ? { x: principalAxis(0), y: principalAxis(1) } : {};
    byId("compress-choice").hidden = ![chosen.x, chosen.y, principal.x, principal.y].some(
      (axis) => axis?.isFar,
    );
    return Promise.all([map.draw(chosen), contrast?.draw(principal)]);
  }

  for (const control of [across, up, compress]) control.addEventListener("change", draw);
  return draw();
}

function componentTitle(picture, k) {
  const [first, second] = picture.components[k].variables.map(([column, share]) => ({
    share,
    text: `${clipped(picture.variables[column], 30)} (${percent(share)})`,
  }));
  const hasRoom =
    second?.share >= 0.1 && first.text.length + second.text.length <= TITLE_CHARACTERS;
  return `<b>AC${k + 1}</b>  ${plain(hasRoom ? `${first.text}, ${second.text}` : first.text)}`;
}
