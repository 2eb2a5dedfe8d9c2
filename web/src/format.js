// Figures as people read them. Times are UTC, as in every other output.

/** @typedef {"lonlat" | "planar"} Coordinates */

export const DAY = 86_400_000;

const PALETTE = ["#d9480f", "#1971c2", "#2b8a3e", "#9c36b5", "#c2255c", "#0c8599", "#b07d00", "#5f3dc4"];

/** @param {number} index */
export function colourOf(index) {
  return PALETTE[index % PALETTE.length];
}

const NUMBERS = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const ROUGH_NUMBERS = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const DAYS = new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", day: "numeric", month: "short" });

/** @param {number} value */
export function formatCount(value) {
  return NUMBERS.format(value);
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  return `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * @param {number} length metres, or the data's own unit if it is planar
 * @param {Coordinates} coordinates
 */
export function formatLength(length, coordinates) {
  if (coordinates === "planar") return ROUGH_NUMBERS.format(length);
  if (length >= 999.5) return `${ROUGH_NUMBERS.format(length / 1000)} km`;
  return `${length < 10 ? Number(length.toFixed(1)) : Math.round(length)} m`;
}

/**
 * @param {number} speed lengths a second
 * @param {Coordinates} coordinates
 */
export function formatSpeed(speed, coordinates) {
  return coordinates === "planar" ? `${ROUGH_NUMBERS.format(speed)}/s` : `${ROUGH_NUMBERS.format(speed * 3.6)} km/h`;
}

/** @param {number} millis */
export function formatDuration(millis) {
  const seconds = millis / 1000;
  if (seconds < 90) return `${ROUGH_NUMBERS.format(seconds)} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  if (millis < 2 * DAY) return `${Number((seconds / 3600).toFixed(1))} h`;
  return `${ROUGH_NUMBERS.format(millis / DAY)} days`;
}

/** @param {number} time */
export function formatClock(time) {
  return new Date(time).toISOString().slice(-13, -5);
}

/** @param {number} time */
export function formatMoment(time) {
  return `${new Date(time).toISOString().slice(0, -14)} ${formatClock(time)}`;
}

/**
 * A time in as few characters as tell it apart within the span.
 * @param {number} time
 * @param {number} span
 */
export function formatTime(time, span) {
  return span < DAY ? formatClock(time) : `${DAYS.format(time)} ${formatClock(time).slice(0, 5)}`;
}

/**
 * The greatest of 1, 2, 5, 10, 20 and so on that does not exceed the value.
 * @param {number} value
 */
export function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([5, 2].find((step) => step * power <= value) ?? 1);
}

/** The live page shows this much of a group's id. */
export const SHORT_ID = 8;

/**
 * The first few, and how many more there are.
 * @param {string[]} names
 */
export function listSome(names, most = 5) {
  return names.slice(0, most).join(", ") + (names.length > most ? ` and ${formatCount(names.length - most)} more` : "");
}

/** @typedef {Record<string, string> | null | undefined} Values one object's values of `--carry` */

/**
 * An object as lists show it and searches find it.
 * @param {string} id
 * @param {Values} values
 */
export function fullName(id, values) {
  return values ? `${Object.values(values).join(" · ")} (${id})` : id;
}

/**
 * An object as the map labels it.
 * @param {string} id
 * @param {Values} values
 */
export function shortName(id, values) {
  return Object.values(values ?? {})[0] ?? id;
}
