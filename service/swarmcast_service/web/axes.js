// Scales and ticks for a chart.

import { svg } from "./dom.js";
import { alike } from "./format.js";

export const LETTER = 7.2; // pixels across, at the size of the labels

export const linear =
  ([from, to], [start, end]) =>
  (value) =>
    start + ((value - from) / (to - from)) * (end - start);

/** A range that holds the values with a little room, and about `count` round numbers within it. */
function valueAxis(values, count) {
  const known = values.filter(Number.isFinite);
  const [least, most] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 0];
  const room = Math.max(0.05 * (most - least), 1e-12 * Math.abs(most)) || 1;
  const [low, high] = [least - room, most + room];
  const rough = Math.max((high - low) / count, known.every(Number.isInteger) ? 1 : 0);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const stride = unit * [1, 2, 5, 10].find((multiple) => multiple * unit >= 0.75 * rough);
  const first = Math.ceil(low / stride);
  const ticks = Array.from({ length: Math.floor(high / stride) - first + 1 }, (_, i) => (first + i) * stride);
  return { range: [low, high], ticks };
}

/** The upright scale of a chart of these values, the edges of its plot, and its labelled grid lines. */
export function valueScale(values, width, height) {
  const axis = valueAxis(values, height / 55);
  const labels = axis.ticks.map(alike(axis.ticks.length > 1 ? axis.ticks.slice(0, 2) : axis.range, 1));
  const left = 10 + LETTER * Math.max(0, ...labels.map((label) => label.length));
  const [right, top, bottom] = [width - 4, 8, height - 24];
  const y = linear(axis.range, [bottom, top]);
  const lines = axis.ticks.flatMap((tick, i) => [
    svg("line", { class: "grid", x1: left, x2: right, y1: y(tick), y2: y(tick) }),
    svg("text", { x: left - 8, y: y(tick) + 4, "text-anchor": "end" }, labels[i]),
  ]);
  return { y, left, right, top, bottom, lines };
}

/** Evenly spaced places from 0 to `last`, at least `apart` from each other, of which `anchor` is one. */
export function placeTicks(last, anchor, apart) {
  const stride = [1, 2, 5, 10, 15, 20, 30, 50, 100, 200].find((size) => size >= apart) ?? Math.ceil(apart);
  return Array.from({ length: last + 1 }, (_, place) => place).filter(
    (place) => (place - anchor) % stride === 0,
  );
}
