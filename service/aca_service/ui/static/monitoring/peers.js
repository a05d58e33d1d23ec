// A monitor's entities against one another: a list of those that differ, and all on the components.

import { read } from "../api.js";
import { link, nameTab, note, table, titleRow, widePage } from "../layout.js";
import { keepFresh, redraw } from "../live.js";
import { element, fill, shape } from "../report/dom.js";
import { clipped, percent, scoreText, whole } from "../report/format.js";
import { labelsText } from "../report/names.js";
import { pictureFigure, pictureWidth } from "../report/picture.js";
import { entityCount, monitorAddress } from "./states.js";

/**
 * @typedef {{entity_id: string, labels: Record<string, string>, score: number, differs: boolean,
 *   regime: number, projection: number[], explanation: string | null}} Peer
 * @typedef {{variable: string, share: number}[]} Component
 */

const [HEIGHT, MARGIN] = [400, 44];
const LISTED_FIRST = 8;
const [MOST_NAMED, LETTER_WIDTH, LINE_HEIGHT] = [8, 7, 14];
const REGIME_STYLES = 3;

/** @param {HTMLElement} root @param {{id: string}} place */
export async function showPeers(root, { id: name }) {
  const body = element("div", { class: "stack" });
  const page = widePage(titleRow(link(monitorAddress(name), `‹ The monitor ${name}`)), body);
  const href = (/** @type {Peer} */ peer) => monitorAddress(name, { entity: peer.entity_id });
  /** @type {Record<string, (each: Peer) => unknown>} */
  const columns = {
    Entity: (peer) => link(href(peer), labelsText(peer.labels)),
    Score: ({ score }) => scoreText(score),
    "Differs in": ({ explanation }) => explanation,
  };

  async function refresh() {
    const peers = await read(`v1/monitors/${name}/peers`);
    const { items, others, components, n_entities: count } = peers;
    const verb = items.length === 1 ? "is unlike its" : "are unlike their";
    const title = items.length
      ? `${whole(items.length)} of ${entityCount(count)} ${verb} peers`
      : `None of ${entityCount(count)} is unlike its peers`;
    nameTab(root, `Peers of ${name}`);
    redraw(
      body,
      element("h1", {}, peers.note ? "These entities can’t be compared" : title),
      note(peers.note ?? "By their last few points. Groups that always differ are not faults."),
      items.length > 0 && table(items.slice(0, LISTED_FIRST), columns),
      !peers.note && plane([...others, ...items], components, href),
      items.length > LISTED_FIRST && table(items.slice(LISTED_FIRST), columns),
    );
    if (!page.isConnected) fill(root, page);
  }
  await keepFresh(root, refresh, () => 30);
}

/** @param {Peer[]} peers @param {Component[]} components @param {(peer: Peer) => string} href */
function plane(peers, components, href) {
  /** @param {number} k @param {number} from @param {number} to */
  function scale(k, from, to) {
    const places = peers.map(({ projection }) => projection[k] ?? 0);
    const [low, high] = [Math.min(...places), Math.max(...places)];
    return places.map(
      (place) => from + (to - from) * (high > low ? (place - low) / (high - low) : 0.5),
    );
  }
  const width = pictureWidth();
  const letters = Math.floor(width / 2 / LETTER_WIDTH);
  const [xs, ys] = [scale(0, MARGIN, width - MARGIN), scale(1, HEIGHT - MARGIN, MARGIN)];
  const differing = [...peers.keys()].filter((k) => peers[k].differs);
  const sideOf = (/** @type {number} */ k) => (xs[k] > width / 2 ? -1 : 1);
  /** Whether its name would lie on no other that differs. @param {number} k */
  const isClear = (k) =>
    differing.every((other) => {
      const ahead = sideOf(k) * (xs[other] - xs[k]) || k - other;
      return Math.abs(ys[other] - ys[k]) >= LINE_HEIGHT || ahead <= 0 || ahead > width / 2;
    });
  const named = differing.slice(0, MOST_NAMED).filter(isClear);
  const dots = peers.map((peer, k) => {
    const kind = peer.differs ? "differs" : `regime-${peer.regime % REGIME_STYLES}`;
    const side = { x: xs[k] + 10 * sideOf(k), "text-anchor": sideOf(k) < 0 && "end" };
    return shape(
      "a",
      { href: href(peer), tabindex: -1 },
      shape("title", {}, labelsText(peer.labels)),
      shape("circle", { class: kind, cx: xs[k], cy: ys[k], r: peer.differs ? 6 : 4 }),
      named.includes(k) &&
        shape("text", { ...side, y: ys[k] + 4 }, clipped(labelsText(peer.labels), letters)),
    );
  });
  const [across, up] = components.map((own, k) => {
    const parts = own.map(({ variable, share }) => `${variable} ${percent(share)}`);
    return `AC${k + 1}: ${clipped(parts.join(", "), 2 * letters - 6)}`;
  });
  return pictureFigure(
    "The entities on the abnormal components",
    [width, HEIGHT],
    [
      dots,
      across && shape("text", { x: width, y: HEIGHT - 6, "text-anchor": "end" }, `${across} →`),
      up && shape("text", { x: 0, y: 14 }, `↑ ${up}`),
    ],
    "Large red dots differ. The other colours are regimes, such as primaries and replicas.",
  );
}
