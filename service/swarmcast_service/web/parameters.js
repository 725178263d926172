// What the swarm believes about the model's parameters.

import { byId, table, update } from "./dom.js";
import { number } from "./format.js";

const SOURCES = {
  posterior:
    "Learned from the data, and relearned as more arrive. A narrow range means that the data are clear.",
  prior: "Drawn from the prior: the ranges that were thought plausible before any learning.",
  draws: "Taken from the draws that came with this stream.",
};

export function showParameters({ parameters, model, forecast }) {
  const rows = Object.entries(parameters.parameters).map(([name, { sd, quantiles }]) => [
    name,
    number(quantiles[0.5], 3),
    sd ? `${number(quantiles[0.05], 3)} to ${number(quantiles[0.95], 3)}` : "one value",
  ]);
  update(byId("parameters-source"), SOURCES[parameters.source]);
  const shares = forecast.members.map(({ model, weight }) => [model, `${Math.round(100 * weight)}%`]);
  update(byId("members"), shares.length > 1 && table(["Model", "Share"], shares));
  update(byId("parameters"), table(["Parameter", "Median", "90% range"], rows));
  update(byId("model-description"), model?.description);
  update(byId("model-equations"), model?.equations.join("\n"));
}
