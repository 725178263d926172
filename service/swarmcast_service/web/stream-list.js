// The list of streams, a page at a time.

import { listStreams } from "./api.js";
import { byId, html, update } from "./dom.js";
import { counted } from "./format.js";

const [PAGE, WORTH_A_FILTER] = [50, 10];
const LATELY = 7 * 24 * 3600 * 1000;
const [list, filter, earlier, later] = ["stream-list", "stream-filter", "earlier-streams", "later-streams"].map(byId);

let starts = [""]; // the name after which each page so far begins
let next = null;

export function setUpStreamList(reload) {
  const turn = (change) => () => {
    starts = change();
    reload();
  };
  filter.addEventListener("input", turn(() => [""]));
  earlier.addEventListener("click", turn(() => (starts.length > 1 ? starts.slice(0, -1) : starts)));
  later.addEventListener("click", turn(() => (next && next !== starts.at(-1) ? [...starts, next] : starts)));
}

export async function loadStreamList() {
  const page = await listStreams({ search: filter.value.trim(), after: starts.at(-1), limit: PAGE });
  next = page.next;
  return page.streams;
}

/** Whether the page holds all the streams that there are. */
export const isWholeList = () => starts.length === 1 && next === null && !filter.value.trim();

export function showStreamList(streams, current) {
  filter.hidden = isWholeList() && streams.length < WORTH_A_FILTER && document.activeElement !== filter;
  [earlier.disabled, later.disabled] = [starts.length === 1, next === null];
  earlier.parentElement.hidden = earlier.disabled && later.disabled;
  const focused = list.contains(document.activeElement) ? document.activeElement.hash : null;
  update(
    list,
    streams.map((stream) => entry(stream, stream.name === current)),
  );
  [...list.querySelectorAll("a")].find((link) => link.hash === focused)?.focus({ preventScroll: true });
}

function entry(stream, isCurrent) {
  const [tone, state] = stateOf(stream);
  const link = { href: `#${stream.name}`, "aria-current": isCurrent ? "page" : null };
  return html(
    "li",
    {},
    html("a", link, html("b", {}, stream.name), html("span", { class: `muted ${tone}` }, state)),
  );
}

function stateOf({ error, learning, observations, surprised }) {
  if (error) return ["bad", "Cannot be loaded"];
  if (learning) return ["busy", "Learning"];
  const count = counted(observations, "observation");
  return Date.now() - Date.parse(surprised) < LATELY ? ["bad", `Surprised · ${count}`] : ["", count];
}
