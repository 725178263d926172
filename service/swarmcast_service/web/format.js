// Numbers and times as people read them. They are written as the API takes them, whatever the browser's locale.

const UNDEFINED = "n/a";

const written = (value, options) =>
  value == null ? UNDEFINED : value.toLocaleString("en-US", { signDisplay: "negative", ...options });

export const whole = (value) => written(value, { maximumFractionDigits: 0 });

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export function number(value, digits = 4) {
  const size = Math.abs(value);
  if (size && (size < 1e-5 || size >= 1e12)) return value.toExponential(digits - 1);
  return size >= 10 ** digits ? whole(value) : written(value, { maximumSignificantDigits: digits });
}

export const percent = (value) =>
  value == null ? UNDEFINED : `${alike([0, 100 * value], 2, 2)(100 * value)}%`;

/** One format for several values, with enough decimals to show `digits` of the differences between them. */
export function alike(values, digits = 3, leastDecimals = 0) {
  const known = values.filter(Number.isFinite);
  const largest = Math.max(0, ...known.map(Math.abs));
  const spread = Math.min(Math.max(...known) - Math.min(...known), largest);
  const magnitude = Math.floor(Math.log10(spread > 0 ? spread : largest || 1));
  const decimals = Math.max(leastDecimals, known.every(Number.isInteger) ? 0 : digits - 1 - magnitude);
  if (decimals > 8 || largest >= 1e12) return (value) => number(value, digits + 2);
  return (value) => written(value, { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

export const moment = (time) =>
  time
    .replace("T", " ")
    .replace(/(\d\d:\d\d):00(?=Z|$)/, "$1")
    .replace("Z", " UTC");
