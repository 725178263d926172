// Gathers all that the page shows of one stream.

import { listModels, streamApi } from "./api.js";

export const LEVELS = ["0.01", "0.05", "0.25", "0.5", "0.75", "0.95", "0.99"];

const PAST_PER_STEP = 6;
const [LEAST_PAST, MOST_PAST] = [40, 2000];
const [CYCLES_SHOWN, LONGEST_SHOWN] = [2.5, 8]; // the second in horizons

/** Enough to see the shortest season, and any other that would not squeeze the fan to a sliver. */
export function stepsOfSeasons({ seasons, steps }) {
  const shown = seasons.filter((length, place) => !place || length <= LONGEST_SHOWN * steps.length);
  return Math.round(CYCLES_SHOWN * Math.max(0, ...shown));
}

/** Gives `before` itself if nothing has changed. Without a forecast, only `stream` and `history` are there. */
export async function loadStream(name, horizon, before) {
  const api = streamApi(name);
  const [stream, [last]] = await Promise.all([api.describe(), api.latest(1)]);
  const version = JSON.stringify([stream, last?.row, horizon]);
  if (version === before?.version) return before;
  if (stream.error || !last) return { version, stream, history: last ? [last] : [] };

  const held = Object.entries(last.covariates).map(([name, value]) => [
    name,
    Array(horizon).fill(value ?? 0),
  ]);
  const [forecast, diagnostics, parameters, models] = await Promise.all([
    api.forecast({ horizon, quantiles: LEVELS }, held.length ? Object.fromEntries(held) : undefined),
    api.diagnostics(),
    api.parameters(),
    listModels(),
  ]);
  // Rows that arrived after the forecast was made wait for the next one.
  const past = Math.max(LEAST_PAST, PAST_PER_STEP * horizon, stepsOfSeasons(forecast));
  const rows = await api.latest(Math.min(past, MOST_PAST));
  const history = rows.filter((row) => row.observation <= forecast.observations);
  if (stream.spec.transform !== "none" && !forecast.steps[0].level) return { version, stream, history };
  const model = models.find((model) => model.name === forecast.model);
  return { version, stream, history, forecast, diagnostics, parameters, model };
}
