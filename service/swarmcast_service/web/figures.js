// The forecast in numbers: four that matter most, and a table of every step.

import { byId, html, table, update } from "./dom.js";
import { alike, counted, moment, number, percent } from "./format.js";
import { LEVELS } from "./stream-loader.js";

/** The quantiles in the units that were sent. */
export const quantilesOf = (step) => (step.level ?? step).quantiles;

export const nameOf = (step) => (step.time ? moment(step.time) : `Step ${step.step}`);

export const formatFor = (forecast) => alike(Object.values(quantilesOf(forecast.steps[0])));

export function showFigures({ stream, forecast }) {
  const { steps } = forecast;
  const level = formatFor(forecast);
  const move = stream.spec.transform === "log-return" ? percent : (value) => number(value, 3);
  // A loss means something only where the modelled values are moves, to either side of zero.
  const straddlesZero = steps[0].quantiles[0.25] < 0 && steps[0].quantiles[0.75] > 0;
  const risky = stream.spec.transform !== "none" || (straddlesZero && stream.spec.model !== "auto");
  const tiles = [nextValue(steps[0], level), ...(risky ? risks(steps, move) : extremes(steps, level))];
  update(byId("tiles"), tiles.map(tile));

  const header = ["Step", ...LEVELS.map((p) => `${Math.round(100 * p)}%`)];
  const rows = steps.map((step) => [nameOf(step), ...LEVELS.map((p) => level(quantilesOf(step)[p]))]);
  if (risky) {
    header.push("Volatility, one step", "99% VaR, cumulative");
    steps.forEach((step, i) => rows[i].push(move(step.sd), move(step.cumulative.value_at_risk[0.01])));
  }
  update(byId("forecast-table"), table(header, rows));
}

const tile = ([name, figure, meaning]) =>
  html(
    "div",
    {},
    html("dt", {}, name),
    html("dd", { class: "figure" }, figure),
    html("dd", { class: "muted" }, meaning),
  );

function nextValue(step, level, name = "Next value") {
  const quantiles = quantilesOf(step);
  const range = `Nine times in ten it lands between ${level(quantiles[0.05])} and ${level(quantiles[0.95])}.`;
  return [name, level(quantiles[0.5]), range];
}

function risks(steps, move) {
  const [first, last] = [steps[0].cumulative, steps.at(-1).cumulative];
  const tiles = [
    ["Volatility", move(steps[0].sd), "The usual size of the next move, up or down."],
    [
      "Value at risk, 1 step",
      move(first.value_at_risk[0.01]),
      "One time in 100, the next step loses more than this.",
    ],
  ];
  if (steps.length === 1) {
    return [
      ...tiles,
      ["Expected shortfall", move(first.expected_shortfall[0.01]), "The average of those worst losses."],
    ];
  }
  const meaning = `The same for all ${steps.length} together. Such losses average ${move(last.expected_shortfall[0.01])}.`;
  return [...tiles, [`Value at risk, ${steps.length} steps`, move(last.value_at_risk[0.01]), meaning]];
}

function extremes(steps, level) {
  const quantiles = quantilesOf(steps[0]);
  return [
    ["Unusually low", level(quantiles[0.01]), "At most one time in 100, the next value is below this."],
    ["Unusually high", level(quantiles[0.99]), "At most one time in 100, the next value is above this."],
    nextValue(steps.at(-1), level, `In ${counted(steps.length, "step")}`),
  ];
}
