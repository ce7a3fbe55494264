export const minutes = (time_s) => (time_s / 60).toFixed(2);

export function significant(value, digits) {
  return value.toLocaleString("en-US", {
    minimumSignificantDigits: digits,
    maximumSignificantDigits: digits,
  });
}

export function dateTime(unix_ms) {
  // Swedish writes dates as ISO 8601 does, which no reader takes for another day.
  return unix_ms ? new Date(unix_ms).toLocaleString("sv-SE") : "";
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

export const sampleName = (name) => name || "Unnamed sample";
export const inWords = (name) => name.replaceAll("_", " ");
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
