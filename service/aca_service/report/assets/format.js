// Numbers and names as a person reads them.

export const whole = (number) => number.toLocaleString("en-US");

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export const percent = (share) => `${Math.round(100 * share)}%`;

export function short(number, digits = 3) {
  const size = Math.abs(number);
  if (size === 0) return "0";
  if (size >= 10 ** Math.max(9, digits) || size < 1e-4) {
    return number.toExponential(digits - 1).replace(/\.?0*e\+?/, "e");
  }
  const wholeDigits = Math.floor(Math.log10(size)) + 1;
  return number.toLocaleString("en-US", {
    maximumSignificantDigits: Math.max(digits, wholeDigits),
  });
}

/** Enough digits to show how two numbers differ, up to what a table's cell holds. */
export function digitsToTellApart(first, second) {
  const ratio = Math.max(Math.abs(first), Math.abs(second)) / Math.abs(first - second);
  return Number.isFinite(ratio) ? Math.min(12, Math.max(3, Math.ceil(Math.log10(ratio)) + 1)) : 3;
}

/** A score that never rounds to the other side of the threshold. */
export const scoreText = (score) => short(score, Math.abs(score - 1) < 0.005 ? 5 : 3);

/** Cut in the middle, because the names of metrics often differ only at the end. */
export function clipped(text, length) {
  const characters = [...text];
  if (characters.length <= length) return text;
  const head = Math.floor((length - 1) / 2);
  return `${characters.slice(0, head).join("")}…${characters.slice(head + 1 - length).join("")}`;
}

export const rowName = (point) => (typeof point.id === "number" ? `Row ${point.id}` : point.id);
