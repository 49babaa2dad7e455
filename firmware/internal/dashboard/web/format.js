// Numbers as people read them.

const prefixes = ["p", "n", "µ", "m", "", "k", "M", "G", "T"];

/**
 * Writes an amount with three digits and an SI prefix.
 * @param {number} v
 * @param {string} unit
 */
export function si(v, unit) {
  if (v === 0) return `0 ${unit}`.trim();
  const rounded = Number(v.toPrecision(3));
  const least = unit.startsWith("bit") ? 0 : -4;
  const step = Math.min(Math.max(Math.floor(Math.log10(Math.abs(rounded)) / 3), least), 4);
  const scaled = rounded / 1000 ** step;
  const digits = step === 0 && least === 0 && Number.isInteger(v) ? String(v) : scaled.toPrecision(3);
  return `${digits} ${prefixes[step + 4]}${unit}`.trim();
}

/**
 * Drops the zeros after a decimal point, for an axis.
 * @param {string} text
 */
export const plain = (text) => text.replace(/(\.\d*?)0+(?!\d)/, "$1").replace(/\.(?!\d)/, "");

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 120) return si(seconds, "s");
  if (seconds < 7200) return `${(seconds / 60).toPrecision(3)} min`;
  if (seconds < 172800) return `${(seconds / 3600).toPrecision(3)} h`;
  return `${Math.round(seconds / 86400)} days`;
}

/**
 * Writes a time more roughly than duration.
 * @param {number} seconds
 */
export function age(seconds) {
  if (seconds < 10) return `${Math.max(seconds, 0).toFixed(1)} s`;
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : duration(seconds);
}

/** @param {number} share */
export const percent = (share) => `${(100 * share).toFixed(share > 0 && share < 0.0995 ? 1 : 0)}%`;

/** @param {number} db */
export const decibels = (db) => `${db.toFixed(1).replace("-", "−")} dB`;

const grouped = new Intl.NumberFormat("en-US");

/** @param {number} n */
export const count = (n) => grouped.format(n);

/**
 * @param {number} n
 * @param {string} noun
 */
export const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

/**
 * Returns a device's mode, or "offline".
 * @param {Device} device
 * @returns {Mode | "offline"}
 */
export const modeOf = (device) => (device.state === "offline" ? "offline" : device.mode);

/**
 * Says whether a trip is one after which the transmitter may not have gone off.
 * @param {string} trip
 */
export const mayRadiate = (trip) => /^(stuck_on|pin)\b/.test(trip);

/** @param {string} text */
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
