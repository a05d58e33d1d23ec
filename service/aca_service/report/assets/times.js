// Times as a person reads them: on their own clock, and to the second only where that says something.

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const TICK_STEPS = [
  ...[1, 2, 5, 15, 30].flatMap((count) => [count * SECOND, count * MINUTE]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14, 28, 91, 364].map((count) => count * DAY),
].sort((a, b) => a - b);
// Ticks a week apart fall on Mondays.
const FIRST_MONDAY = 4 * DAY;

/** Takes ISO text or milliseconds, as every function here does. */
export const instant = (time) => (typeof time === "number" ? time : Date.parse(time));

let isUtcKept = false;

/** For a table, whose times may have had no zone, and must go on matching those in its file. */
export const keepUtc = () => (isUtcKept = true);

/** How far the clock is ahead of UTC at that moment. */
const clockLead = (time) => (isUtcKept ? 0 : -new Date(instant(time)).getTimezoneOffset() * MINUTE);

/** What the clock reads, as text that an input of the type datetime-local takes. */
export const wallText = (time) =>
  new Date(instant(time) + clockLead(time)).toISOString().slice(0, 19);

const dateText = (time) => wallText(time).slice(0, 10);

const namedPart = (time, parts) =>
  new Date(`${wallText(time)}Z`).toLocaleDateString("en-US", { ...parts, timeZone: "UTC" });

export const clockText = (time) => wallText(time).slice(11).replace(/:00$/, "");

/** Such as UTC+5:30, so that a reader can square it with a sentence in UTC. */
function offsetText(time) {
  const lead = clockLead(time);
  if (!lead) return "UTC";
  const clock = new Date(Math.abs(lead)).toISOString().slice(11, 16);
  return `UTC${lead > 0 ? "+" : "−"}${clock.replace(/^0|:00$/g, "")}`;
}

/** Names the zone for everything on a page, or with its offsets for a chart of that `range`. */
export function zoneText(range = []) {
  const name = isUtcKept ? "UTC" : Intl.DateTimeFormat().resolvedOptions().timeZone;
  if (name === "UTC") return "Times are UTC";
  const offsets = [...new Set(range.map(offsetText))].join(", then ");
  return `Times are in ${name?.replaceAll("_", " ") ?? "your zone"}${offsets && ` (${offsets})`}`;
}

/** Without its zone, for a list on a page that names it. */
export const listedTime = (time) =>
  `${namedPart(time, { weekday: "short" })} ${dateText(time)} ${clockText(time)}`;

export const timeText = (time) => `${listedTime(time)} ${offsetText(time)}`;

/** An `end` of null is still to come. */
export function spanText(start, end) {
  if (end === null || end === undefined) return `since ${timeText(start)}`;
  if (instant(start) === instant(end)) return timeText(start);
  const from = clockLead(start) === clockLead(end) ? listedTime(start) : timeText(start);
  const to = dateText(end) === dateText(start) ? clockText(end) : listedTime(end);
  return `${from} to ${to} ${offsetText(end)}`;
}

/** A file's span, for a reader who checks it against the file. */
export function utcSpanText(start, end) {
  const was = isUtcKept;
  isUtcKept = true;
  try {
    return spanText(start, end);
  } finally {
    isUtcKept = was;
  }
}

/** In its two largest units. */
export function durationText(milliseconds) {
  const units = [
    [DAY, "d"],
    [HOUR, "h"],
    [MINUTE, "min"],
    [SECOND, "s"],
  ];
  const place = units.findIndex(([size]) => milliseconds >= size);
  if (place < 0) return `${Math.round(milliseconds)}\u00a0ms`;
  const [[size, name], [nextSize, nextName] = []] = units.slice(place);
  const rest = Math.floor((milliseconds % size) / nextSize);
  const first = `${Math.floor(milliseconds / size)}\u00a0${name}`;
  return rest ? `${first}\u00a0${rest}\u00a0${nextName}` : first;
}

export function agoText(time) {
  const past = Date.now() - instant(time);
  const size = Math.abs(past);
  if (size < MINUTE) return "just now";
  const unit = size < DAY ? MINUTE : size < 7 * DAY ? HOUR : DAY;
  const text = durationText(size - (size % unit));
  return past > 0 ? `${text} ago` : `in ${text}`;
}

/** The same moment in UTC, as alerts and logs have it, or null if the reader's clock is that. */
export const utcText = (time) =>
  clockLead(time) ? `${new Date(instant(time)).toISOString().slice(11, 16)} UTC` : null;

/** At most about `most` times in a range that are round on the clock, each with its `text`. */
export function timeTicks([first, last], most) {
  const least = (last - first) / most;
  const year = TICK_STEPS.at(-1);
  const step = TICK_STEPS.find((size) => size >= least) ?? year * Math.ceil(least / year);
  const leads = [first, last].map(clockLead);
  const [from, to] = [first + Math.min(...leads), last + Math.max(...leads)];
  const parts = { month: "short", [step > 28 * DAY ? "year" : "day"]: "numeric" };
  const ticks = [];
  let wall = FIRST_MONDAY + step * Math.ceil((from - FIRST_MONDAY) / step);
  for (; wall <= to; wall += step) {
    for (const time of momentsAt(wall)) {
      ticks.push({ time, text: wall % DAY ? clockText(time) : namedPart(time, parts) });
    }
  }
  return ticks
    .filter(({ time }) => time >= first && time <= last)
    .sort((a, b) => a.time - b.time)
    .filter(({ time }, k, all) => !k || time - all[k - 1].time > step / 2);
}

/** When the clock reads `wall`: twice or never as daylight time changes. Every day has a start. */
function momentsAt(wall) {
  const near = [...new Set([wall - DAY, wall + DAY].map((time) => wall - clockLead(time)))];
  const moments = near.filter((time) => time + clockLead(time) === wall);
  return moments.length || wall % DAY ? moments : near.slice(0, 1);
}
