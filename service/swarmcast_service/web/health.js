// How much of the swarm is doing useful work.

import { aside, byId, html, update } from "./dom.js";
import { number, whole } from "./format.js";

const [POOR, THIN] = [0.02, 0.1];

export function showHealth({ diagnostics, stream }) {
  const { effective_filters, filters, effective_particles, particles } = diagnostics;
  const remedy = stream.spec.source === "posterior" ? " Relearning brings them back." : "";
  update(
    byId("health"),
    meter(
      "Filters that carry weight",
      effective_filters,
      filters,
      `With only a few, the forecast is noisy.${remedy}`,
    ),
    effective_particles !== null &&
      meter(
        "Particles that carry weight",
        effective_particles,
        particles,
        "A surprising value lowers this for a step.",
      ),
    diagnostics.log_score !== null &&
      measure(
        "Log score",
        number(diagnostics.log_score),
        aside("Higher is better, between models of the same series."),
      ),
  );
}

function meter(name, effective, total, meaning) {
  const share = effective / total;
  const fill = html("div", { class: share < POOR ? "bad" : share < THIN ? "doubtful" : "good" });
  fill.style.width = `${Math.max(1, 100 * share)}%`;
  return measure(
    name,
    `${whole(effective)} of ${whole(total)}`,
    html("div", { class: "meter" }, fill),
    aside(meaning),
  );
}

const measure = (name, figure, ...below) =>
  html("div", {}, html("div", { class: "spread" }, html("span", {}, name), html("b", {}, figure)), ...below);
