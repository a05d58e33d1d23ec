// A plot of rows that follows the selection and sets it. The two maps and the timeline are such.

import { clipped, percent, rowName, scoreText } from "./format.js";
import { INK, NORMAL_COLOUR, PLOT_CONFIG, SCORED_COLOUR, SCORE_RAMP, plain, plotLayout } from "./plotting.js";
import { isAnomaly } from "./selection.js";

const ARROW_STEPS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 };

export class Scatter {
  #node;
  #picture;
  #selection;
  #axes;
  #ring = document.createElement("div");

  constructor(node, picture, selection) {
    this.#node = node;
    this.#picture = picture;
    this.#selection = selection;
    this.#ring.className = "ring";
    selection.addEventListener("point", () => this.#moveRing());
    selection.addEventListener("group", () => this.draw(this.#axes));
    node.addEventListener("keydown", (event) => {
      if (!(event.key in ARROW_STEPS)) return;
      event.preventDefault();
      selection.step(ARROW_STEPS[event.key]);
    });
  }

  /** `x` and `y` are as axes.js makes them, with a `title` and a `value` to take from a point. */
  async draw(axes) {
    const isNew = !this.#axes;
    this.#axes = axes;
    const { x, y } = axes;
    const points = this.#selection.points.filter((point) => this.#has(point));
    await Plotly.react(
      this.#node,
      this.#traces(points),
      {
        ...plotLayout({ title: x.title, ...x.layout }, { title: y.title, ...y.layout }),
        shapes: [...backdrop(x, "x", "y"), ...backdrop(y, "y", "x")],
        annotations: this.#groupLabels(points),
      },
      PLOT_CONFIG,
    );
    if (isNew) this.#listen();
    this.#moveRing();
  }

  #listen() {
    this.#node.append(this.#ring);
    this.#node.on("plotly_afterplot", () => this.#moveRing());
    this.#node.on("plotly_click", ({ points: [clicked] }) => {
      this.#selection.select(this.#selection.points[clicked.customdata]);
      this.#node.dispatchEvent(new Event("picked", { bubbles: true }));
    });
  }

  #has(point) {
    return this.#axes.x.value(point) !== undefined && this.#axes.y.value(point) !== undefined;
  }

  #at(point) {
    const { x, y } = this.#axes;
    return [x.place(x.value(point)), y.place(y.value(point))];
  }

  #traces(points) {
    // The worst rows are drawn last, and so on top.
    const rising = points.toSorted((a, b) => a.score - b.score);
    const part = (scored, abnormal) => rising.filter((p) => Boolean(p.scored) === scored && isAnomaly(p) === abnormal);
    const byScore = (some) => ({
      color: some.map((point) => Math.log(point.score)),
      colorscale: SCORE_RAMP.map((colour, k) => [k / (SCORE_RAMP.length - 1), colour]),
      cmin: 0,
      cmax: Math.log(this.#picture.darkestScore),
      opacity: some.map((point) => (this.#selection.isInFocus(point) ? 0.95 : 0.15)),
    });
    const [anomalies, scoredAnomalies] = [part(false, true), part(true, true)];
    const isCrowded = (some) => some.length > 300;
    return [
      this.#trace("normal", part(false, false), { size: 4, color: NORMAL_COLOUR, opacity: 0.55 }),
      this.#trace("scored normal", part(true, false), {
        size: isCrowded(part(true, false)) ? 4 : 8,
        symbol: "diamond-open",
        color: SCORED_COLOUR,
        opacity: isCrowded(part(true, false)) ? 0.35 : 1,
      }),
      this.#trace("anomalies", anomalies, {
        ...byScore(anomalies),
        size: isCrowded(anomalies) ? 6 : 8,
        line: { width: 0.5, color: "#fff" },
      }),
      this.#trace("scored anomalies", scoredAnomalies, {
        ...byScore(scoredAnomalies),
        size: isCrowded(scoredAnomalies) ? 7 : 11,
        symbol: "diamond",
        line: { width: isCrowded(scoredAnomalies) ? 1 : 2, color: SCORED_COLOUR },
      }),
    ];
  }

  #trace(name, points, marker) {
    const places = points.map((point) => this.#at(point));
    return {
      name,
      // SVG, because Plotly's WebGL needs eval, and a graphics card.
      type: "scatter",
      mode: "markers",
      x: places.map(([x]) => x),
      y: places.map(([, y]) => y),
      customdata: points.map((point) => point.index),
      hovertext: points.map((point) => this.#hoverText(point)),
      hoverinfo: "text",
      marker,
    };
  }

  #hoverText(point) {
    const [column, share] = point.cells[0];
    const cause = `<br>${plain(clipped(this.#picture.variables[column], 40))} ${percent(share)}`;
    return `<b>${plain(clipped(rowName(point), 40))}</b><br>score ${scoreText(point.score)}${isAnomaly(point) ? cause : ""}`;
  }

  /** A group's letter points at its worst row, which is the one that its button selects. */
  #groupLabels(points) {
    return this.#picture.groups.flatMap((group, index) => {
      const worst = points.find((point) => point.group === index);
      const isShown = this.#selection.group === null ? group.isClear : this.#selection.group === index;
      if (!worst || !isShown) return [];
      const [x, y] = this.#at(worst);
      const inward = (at, { layout }) => {
        const [low, here, high] = [layout.range[0], at, layout.range[1]].map(layout.type === "date" ? Date.parse : Number);
        return here - low > high - here ? -1 : 1;
      };
      const label = { text: `<b>${group.letter}</b>`, font: { color: "#fff", size: 12 }, bgcolor: INK, borderpad: 2 };
      const arrow = { arrowhead: 0, arrowwidth: 1, arrowcolor: INK, standoff: 5 };
      return [{ x, y, ax: 26 * inward(x, this.#axes.x), ay: -14 * inward(y, this.#axes.y), ...label, ...arrow }];
    });
  }

  /** The ring is HTML: redrawing thousands of points at each key press would lag. */
  #moveRing() {
    const axes = this.#node._fullLayout;
    const [x, y] = this.#has(this.#selection.point) ? this.#at(this.#selection.point) : [];
    const [left, top] = [axes.xaxis.d2p(x), axes.yaxis.d2p(y)];
    this.#ring.hidden = !(left >= 0 && left <= axes.xaxis._length && top >= 0 && top <= axes.yaxis._length);
    this.#ring.style.left = `${axes.xaxis._offset + left}px`;
    this.#ring.style.top = `${axes.yaxis._offset + top}px`;
  }
}

/** An axis's compressed ranges, and its threshold if it is of scores. */
function backdrop(axis, along, across) {
  const band = (from, to) => ({
    [`${along}0`]: from,
    [`${along}1`]: to,
    [`${across}ref`]: "paper",
    [`${across}0`]: 0,
    [`${across}1`]: 1,
    layer: "below",
  });
  const shapes = axis.shaded.map((range) => ({
    ...band(...range),
    type: "rect",
    fillcolor: "rgba(88, 98, 115, 0.06)",
    line: { width: 0 },
  }));
  if (axis.isScore) shapes.push({ ...band(1, 1), type: "line", line: { width: 1, dash: "dot", color: INK } });
  return shapes;
}
