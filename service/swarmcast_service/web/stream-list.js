// The list of streams.

import { byId, html, update } from "./dom.js";
import { counted } from "./format.js";

const WORTH_A_FILTER = 10;

export function showStreamList(streams, current) {
  const [list, filter] = [byId("stream-list"), byId("stream-filter")];
  filter.hidden = streams.length < WORTH_A_FILTER;
  const sought = filter.hidden ? "" : filter.value.trim().toLowerCase();
  const focused = list.contains(document.activeElement) ? document.activeElement.hash : null;
  const matches = streams.filter((stream) => stream.name.toLowerCase().includes(sought));
  update(
    list,
    matches.map((stream) => entry(stream, stream.name === current)),
  );
  [...list.querySelectorAll("a")].find((link) => link.hash === focused)?.focus({ preventScroll: true });
}

function entry(stream, isCurrent) {
  const [tone, state] = stream.error
    ? ["bad", "Cannot be loaded"]
    : stream.learning
      ? ["busy", "Learning"]
      : ["", counted(stream.observations, "observation")];
  const link = { href: `#${stream.name}`, "aria-current": isCurrent ? "page" : null };
  return html(
    "li",
    {},
    html("a", link, html("b", {}, stream.name), html("span", { class: `muted ${tone}` }, state)),
  );
}
