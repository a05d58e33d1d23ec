// The frame of a chart against time: axes, marked spans, a cursor and zooming.
// It is plain SVG, because Plotly would add 5 MB to a page meant for a phone or a ticket.

import { element, fill, shape } from "./dom.js";
import { instant, timeTicks } from "./times.js";

export const EDGE = { left: 56, right: 6, top: 6, bottom: 18 };
const PIXELS_PER_TICK = 62;
const TICK_MARGIN = 14;
const NARROWEST_SPAN = 3;
const SPAN_REACH = 12;
const LEAST_DRAG = 8;
const LETTER_ROOM = 19;
// A step this many times the usual one is a silence, which no line may bridge.
const SILENT_STEPS = 5;

/** The times and annotations that several charts share, the range in view, and the cursor's row. */
export class TimeScale extends EventTarget {
  cursor = null;

  constructor(times, annotations = []) {
    super();
    this.annotations = annotations;
    this.times = times.map(instant);
    const steps = Float64Array.from(this.times.slice(1), (time, k) => time - this.times[k]);
    const sorted = steps.filter((step) => step > 0).sort();
    // A long one among the steps, since a thinned series has uneven ones.
    this.step = sorted[Math.floor(0.9 * (sorted.length - 1))] ?? 1000;
    const [first, last] = [this.times[0], this.times.at(-1)];
    const margin = Math.ceil(0.01 * (last - first)) || this.step;
    this.whole = [first - margin, last + margin];
    this.range = this.whole;
  }

  zoom(range = this.whole) {
    this.range = range;
    this.dispatchEvent(new Event("range"));
  }

  point(time) {
    this.cursor = time === null ? null : this.nearest(time);
    this.dispatchEvent(new Event("cursor"));
  }

  nearest(time) {
    const after = this.times.findIndex((other) => other >= time);
    if (after <= 0) return after ? this.times.length - 1 : 0;
    return after - (time - this.times[after - 1] < this.times[after] - time);
  }

  /** None is so near the right edge that its text would pass it. */
  ticks(width) {
    const [first, last] = this.range;
    const ticks = timeTicks(this.range, width / PIXELS_PER_TICK);
    return ticks.filter(({ time }) => ((last - time) / (last - first)) * width > TICK_MARGIN);
  }

  /** The rows in view, and one beyond each edge. */
  get rows() {
    const [first, last] = this.range.map((time) => this.nearest(time));
    return [...this.times.keys()].slice(Math.max(0, first - 1), last + 2);
  }

  /** The rows that pass `test`, in unbroken runs. */
  runs(test) {
    const runs = [];
    for (const row of this.rows.filter(test)) {
      const follows = runs.at(-1)?.at(-1) === row - 1;
      if (follows && this.times[row] - this.times[row - 1] <= SILENT_STEPS * this.step) {
        runs.at(-1).push(row);
      } else runs.push([row]);
    }
    return runs;
  }
}

/**
 * `axis()` gives the upright axis for the rows in view: `place`, `range` and `ticks` of
 * {value, text}. `marks(x, y)` gives the shapes. A span has `start`, `end`, and may have a
 * `letter`, a `title` and `open()`.
 */
export function timeChart(scale, { label, kind, axis, marks, spans = [], hasLetters }) {
  const isLettered = hasLetters && spans.some((span) => span.letter);
  const cursor = element("div", { class: "cursor", hidden: true });
  const brush = element("div", { class: "brush", hidden: true });
  const picture = shape("svg", { role: "img", "aria-label": label });
  const node = element(
    "div",
    { class: `chart ${kind}${isLettered ? " lettered" : ""}` },
    picture,
    cursor,
    brush,
  );
  const inner = () => node.clientWidth - EDGE.left - EDGE.right;
  const along = (time) => (time - scale.range[0]) / (scale.range[1] - scale.range[0]);
  const extentOf = ({ start, end }, width) => {
    const [from, to] = [start, end ?? scale.whole[1]].map((time) => width * along(instant(time)));
    const extra = Math.max(0, NARROWEST_SPAN - (to - from)) / 2;
    return [from - extra, to + extra];
  };

  function draw() {
    const [width, height] = [inner(), node.clientHeight - EDGE.top - EDGE.bottom];
    if (width <= 0) return;
    const { place, range, ticks } = axis();
    const x = (time) => width * along(time);
    const y = (value) => (height * (range[1] - place(value))) / (range[1] - range[0]);
    const across = scale.ticks(width);
    const marked = spans.map((span) => [span, ...extentOf(span, width)]);
    // An inner picture clips what it holds.
    const plot = shape(
      "svg",
      { width, height },
      ticks.map(({ value }) => shape("path", { class: "grid", d: `M0 ${y(value)}H${width}` })),
      across.map(({ time }) => shape("path", { class: "grid", d: `M${x(time)} 0V${height}` })),
      marked.map(([, from, to]) =>
        shape("rect", { class: "span", x: from, width: to - from, height }),
      ),
      marks(x, y),
    );
    node.classList.toggle("dense", scale.rows.length > width);
    const labels = [
      annotationMarks(scale, x, height),
      isLettered && spanLetters(marked, width),
      ticks.map(({ value, text }) => shape("text", { class: "up", x: -5, y: y(value) + 4 }, text)),
      across.map(({ time, text }) => shape("text", { x: x(time), y: height + 14 }, text)),
    ];
    fill(picture, shape("g", { transform: `translate(${EDGE.left} ${EDGE.top})` }, plot, labels));
  }

  const offset = (event) => event.clientX - node.getBoundingClientRect().left - EDGE.left;
  const within = (left) => Math.max(0, Math.min(inner(), left));
  const timeAt = (left) =>
    scale.range[0] + (within(left) / inner()) * (scale.range[1] - scale.range[0]);
  function spanAt(left) {
    const distance = (span) => {
      const [from, to] = extentOf(span, inner());
      return Math.max(from - left, left - to);
    };
    const near = spans.filter((span) => span.open && distance(span) < SPAN_REACH);
    return near.sort((a, b) => distance(a) - distance(b))[0];
  }

  let pressed = null;
  const isDrag = (event) => pressed !== null && Math.abs(offset(event) - pressed) >= LEAST_DRAG;
  node.addEventListener("pointerdown", (event) => {
    pressed = event.button ? null : offset(event);
    node.setPointerCapture(event.pointerId);
    scale.point(timeAt(offset(event)));
  });
  node.addEventListener("pointermove", (event) => {
    const span = spanAt(offset(event));
    node.title = span?.title ?? "";
    node.style.cursor = span ? "pointer" : "";
    scale.point(timeAt(offset(event)));
    // A finger slides the cursor, and only a mouse zooms.
    brush.hidden = !isDrag(event) || event.pointerType !== "mouse";
    const [from, to] = [pressed, offset(event)].map(within).sort((a, b) => a - b);
    Object.assign(brush.style, { left: `${EDGE.left + from}px`, width: `${to - from}px` });
  });
  node.addEventListener("pointerup", (event) => {
    const range = [pressed, offset(event)].map(timeAt).sort((a, b) => a - b);
    if (!brush.hidden && range[1] - range[0] > 2 * scale.step) scale.zoom(range);
    else if (pressed !== null && !isDrag(event)) spanAt(pressed)?.open();
    [pressed, brush.hidden] = [null, true];
  });
  node.addEventListener("pointercancel", () => (pressed = null));
  node.addEventListener(
    "pointerleave",
    (event) => event.pointerType === "mouse" && scale.point(null),
  );
  node.addEventListener("dblclick", () => scale.zoom());
  scale.addEventListener("range", draw);
  scale.addEventListener("cursor", () => {
    const part = scale.cursor === null ? -1 : along(scale.times[scale.cursor]);
    cursor.hidden = part < 0 || part > 1;
    cursor.style.left = `calc(${EDGE.left}px + ${part} * (100% - ${EDGE.left + EDGE.right}px))`;
  });
  new ResizeObserver(draw).observe(node);
  return node;
}

/** Each has the number that it has in the key, whichever of them are in view. */
const annotationMarks = ({ annotations, range: [first, last] }, x, height) =>
  annotations.map(
    ({ time, text }, k) =>
      instant(time) >= first &&
      instant(time) <= last &&
      shape(
        "g",
        { class: "annotation", transform: `translate(${x(instant(time))})` },
        shape("title", {}, text),
        shape("path", { d: `M0 0V${height}` }),
        shape("circle", { cy: height - 8, r: 8 }),
        shape("text", { y: height - 4 }, `${k + 1}`),
      ),
  );

/** Above each span, as far as there is room. */
function spanLetters(marked, width) {
  let free = -Infinity;
  return marked.map(([{ letter }, from, to]) => {
    if (!letter || to < 0 || from > width) return null;
    const left = (Math.max(0, from) + Math.min(width, to) - LETTER_ROOM) / 2;
    if (left < free) return null;
    free = left + LETTER_ROOM;
    return shape(
      "g",
      { class: "span-letter", transform: `translate(${left} ${-LETTER_ROOM + 2})` },
      shape("rect", { width: LETTER_ROOM - 1, height: 16, rx: 8 }),
      shape("text", { x: (LETTER_ROOM - 1) / 2, y: 12 }, letter),
    );
  });
}
