// Giving and withdrawing a verdict on an incident, on its page or in a list.

import { command } from "../api.js";
import { confirmed } from "../controls.js";
import { note } from "../layout.js";
import { attempt } from "../messages.js";
import { element, fill } from "../report/dom.js";

/** @typedef {{id: string, state: string, explanation: string, verdict: string | null}} Judged */

const VERDICTS = [
  { verdict: "real", text: "Real", effect: "Its points stay out of what the monitor learns." },
  {
    verdict: "false_alarm",
    text: "False alarm",
    effect: "For five weeks, its like in size and length won’t alert.",
    closesAs: "a false alarm",
  },
  {
    verdict: "new_normal",
    text: "New normal",
    effect: "The present level is accepted as normal.",
    onceClosed: "What happened is expected each day at that time.",
    closesAs: "the new normal",
  },
];

/**
 * `status` tells how the last verdict went, and can withdraw it if its incident has left the list.
 * @param {() => Promise<unknown>} refresh
 */
export function verdictControls(refresh) {
  const status = element("div", { class: "saving", role: "status" });

  /** @param {string} id @param {string | null} verdict @param {string} effect */
  const tell = (id, verdict, effect) =>
    attempt(status, "Saving…", async (/** @type {() => boolean} */ isLatest) => {
      await command(`v1/incidents/${id}/feedback`, { verdict });
      await refresh();
      const isGone = verdict && !document.querySelector(`[data-key="${id} withdraw"]`);
      if (isLatest()) fill(status, note(`Saved. ${effect} `, isGone && withdrawal(id)));
    });

  /** @param {string} id */
  function withdrawal(id) {
    const onclick = () => tell(id, null, "The verdict is withdrawn.");
    return element("button", { "data-key": `${id} withdraw`, onclick }, "Withdraw");
  }

  /** @param {Judged} incident */
  function buttons({ id, state, explanation, verdict: given }) {
    const all = VERDICTS.map(({ verdict, text, effect, onceClosed, closesAs }) => {
      const title = (state === "closed" && onceClosed) || effect;
      const question = `Close this incident as ${closesAs}?`;
      const isAgreed = async () =>
        state !== "open" ||
        !closesAs ||
        confirmed(question, `“${explanation}.” Its alert is resolved. ${effect}`, "Close it");
      const onclick = async () => (await isAgreed()) && tell(id, verdict, title);
      const pressed = String(given === verdict);
      const key = `${id} ${verdict}`;
      return element("button", { title, "aria-pressed": pressed, "data-key": key, onclick }, text);
    });
    return [...all, given && withdrawal(id)];
  }

  return { status, buttons };
}
