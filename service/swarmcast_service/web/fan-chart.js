// The fan chart: recent values, then the forecast's bands. Steps are evenly spaced, so weekends leave no gaps.

import { LETTER, linear, placeTicks, valueScale } from "./axes.js";
import { byId, svg, update } from "./dom.js";
import { formatFor, nameOf, quantilesOf } from "./figures.js";
import { moment, number } from "./format.js";
import { stepsOfSeasons } from "./stream-loader.js";

const BANDS = { "band-98": [0.01, 0.99], "band-90": [0.05, 0.95], "band-50": [0.25, 0.75] };
const BREACH = 0.01;
const NARROW = 520;

const frame = byId("fan");
let data = null;
let points = []; // the past and then the future, each with a `tick` and a `reading`
let x = null;
let cursor = null; // the place that the pointer or the arrow keys have picked

export function showFan(loaded) {
  data = loaded;
  draw();
}

function draw() {
  const { clientWidth: width, clientHeight: height } = frame;
  if (!data || !width) return;
  const fewest = Math.max(20, 3 * data.forecast.steps.length, stepsOfSeasons(data.forecast));
  const past = data.history.slice(width < NARROW ? -fewest : 0);
  const future = data.forecast.steps.map(quantilesOf);
  const now = past.length - 1;
  points = pointsOf(past, data.forecast);

  const values = [...past.map((row) => row.value), ...future.flatMap(Object.values)];
  const { y, left, right, top, bottom, lines } = valueScale(values, width, height);
  x = linear([0, Math.max(1, points.length - 1)], [left + 4, right]);

  const upright = (name, place) =>
    svg("line", { class: name, x1: x(place), x2: x(place), y1: top, y2: bottom });
  const layers = [lines, timeTicks(now, width, height), fan(past, future, y), upright("now", now)];
  const picture = [...layers, observed(past, y), upright("cursor", 0)].flat();
  update(frame, svg("svg", { viewBox: `0 0 ${width} ${height}`, "aria-hidden": true }, picture));
  point(cursor);
}

function pointsOf(past, forecast) {
  const level = formatFor(forecast);
  const dated = past.every((row) => row.time) && forecast.steps[0].time;
  const behind = past.map((row, i) => ({
    tick: row.time ? moment(row.time) : String(i + 1 - past.length || "now"),
    reading: `${row.time ? moment(row.time) : `Row ${row.row}`}: ${row.value === null ? "missing" : number(row.value, 10)}`,
  }));
  const ahead = forecast.steps.map((step) => {
    const [low, median, high] = [0.05, 0.5, 0.95].map((p) => level(quantilesOf(step)[p]));
    return {
      tick: dated ? moment(step.time) : `+${step.step}`,
      reading: `${nameOf(step)}: median ${median}, and 90% between ${low} and ${high}`,
    };
  });
  return [...behind, ...ahead];
}

function timeTicks(now, width, height) {
  const room = LETTER * Math.max(...points.map(({ tick }) => tick.length));
  const label = (place, anchor) =>
    svg("text", { x: x(place), y: height - 5, "text-anchor": anchor }, points[place].tick);
  const last = points.length - 1;
  const places = placeTicks(last, now, (room + 28) / (x(1) - x(0))).filter(
    (place) => x(place) > room / 2 && x(place) < width - room / 2,
  );
  const endFits = x(last) - x(places.at(-1) ?? 0) > 1.5 * room + 8;
  return [...places.map((place) => label(place, "middle")), endFits && label(last, "end")];
}

/** The fan opens from the last value, which gives even a single step some width. */
function fan(past, future, y) {
  const now = past.length - 1;
  const edge = (level) =>
    [past.at(-1)?.value ?? future[0][level], ...future.map((quantiles) => quantiles[level])].flatMap(
      (value, i) => (value === null ? [] : [`${x(now + i)},${y(value)}`]),
    );
  const bands = Object.entries(BANDS).map(([name, [low, high]]) =>
    svg("polygon", { class: name, points: [...edge(high), ...edge(low).reverse()].join(" ") }),
  );
  return [
    ...bands,
    svg("path", {
      class: "median",
      d: edge(0.5)
        .map((at, i) => (i ? "L" : "M") + at)
        .join(""),
    }),
  ];
}

function observed(past, y) {
  const dot = (name, place) => svg("circle", { class: name, cx: x(place), cy: y(past[place].value), r: 3.5 });
  const known = [...past.keys()].filter((place) => past[place].value !== null);
  const strokes = known.map((place, i) => {
    const at = `${x(place)},${y(past[place].value)}`;
    return known[i - 1] === place - 1 ? `L${at}` : `M${at}h0`; // so that a value between two gaps shows
  });
  const breaches = known.filter((place) => past[place].pit !== null && past[place].pit < BREACH);
  return [
    svg("path", { class: "observed", d: strokes.join("") }),
    ...known.slice(-1).map((place) => dot("observed", place)),
    ...breaches.map((place) => dot("breach", place)),
  ];
}

/** Read out one place; with null, the latest value. */
function point(place) {
  cursor = place === null ? null : Math.max(0, Math.min(points.length - 1, place));
  const line = frame.querySelector(".cursor");
  line.setAttribute("visibility", cursor === null ? "hidden" : "visible");
  line.setAttribute("transform", `translate(${x(cursor ?? 0) - x(0)})`);
  update(
    byId("fan-reading"),
    cursor === null ? `Latest, ${points[present()]?.reading ?? ""}` : points[cursor].reading,
  );
}

const present = () => points.length - 1 - data.forecast.steps.length;

function follow(event) {
  point(Math.round((event.clientX - frame.getBoundingClientRect().left - x(0)) / (x(1) - x(0))));
}

frame.addEventListener("pointermove", follow);
frame.addEventListener("pointerdown", follow);
frame.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && point(null));
frame.addEventListener("blur", () => point(null));
frame.addEventListener("keydown", (event) => {
  const from = cursor ?? present();
  const to = { ArrowLeft: from - 1, ArrowRight: from + 1, Home: 0, End: Infinity, Escape: null }[event.key];
  if (to === undefined || event.altKey) return;
  event.preventDefault();
  point(to);
});
new ResizeObserver(draw).observe(frame);
