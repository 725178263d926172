// How much of the swarm is doing useful work.

import { aside, byId, html, update } from "./dom.js";
import { whole } from "./format.js";

const [POOR, THIN] = [0.02, 0.1];

export function showHealth({ diagnostics, stream }) {
  const { effective_filters, filters, effective_particles, particles } = diagnostics;
  const remedy = stream.spec.source === "posterior" ? " Relearning brings them back." : "";
  update(
    byId("health"),
    meter("Filters that carry weight", effective_filters, filters, `With only a few, the forecast is noisy.${remedy}`),
    effective_particles !== null &&
      meter("Particles that carry weight", effective_particles, particles, "A surprising value lowers this for a step."),
  );
}

function meter(name, effective, total, meaning) {
  const share = effective / total;
  const fill = html("div", { class: share < POOR ? "bad" : share < THIN ? "doubtful" : "good" });
  fill.style.width = `${Math.max(1, 100 * share)}%`;
  const figure = html("b", {}, `${whole(effective)} of ${whole(total)}`);
  const heading = html("div", { class: "spread" }, html("span", {}, name), figure);
  return html("div", {}, heading, html("div", { class: "meter" }, fill), aside(meaning));
}
