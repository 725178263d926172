// Decides what the page shows: the key prompt, the welcome, or the stream that the address names.

import { Problem, apiKey, streamApi } from "./api.js";
import { setUpCreateForm } from "./create-form.js";
import { setUpDataForms } from "./data-forms.js";
import { byId, update } from "./dom.js";
import { setUpDrop } from "./drop.js";
import { onSubmit, report, reset } from "./forms.js";
import { Poll } from "./poll.js";
import { setUpActions } from "./stream-actions.js";
import { isWholeList, loadStreamList, setUpStreamList, showStreamList } from "./stream-list.js";
import { clearStream, showFailure, showOffline, showStream } from "./stream-view.js";
import { loadStream } from "./stream-loader.js";

let streams = [];
let current = null; // the name of the stream in view
let shown = null; // what was last loaded of it

const listPoll = new Poll(3, async (wanted) => {
  try {
    const listed = await loadStreamList();
    const addressed = await addressedAmong(listed);
    if (!wanted()) return;
    streams = listed;
    byId("offline").hidden = true;
    byId("workspace").hidden = false;
    show(addressed ?? listed[0]?.name ?? null);
  } catch (error) {
    if (wanted()) explain(error);
  }
});

const streamPoll = new Poll(1, async (wanted) => {
  try {
    const loaded = await loadStream(current, Number(byId("horizon").value), shown);
    if (!wanted() || loaded === shown) return;
    showStream((shown = loaded));
    streams = streams.map((stream) => (stream.name === current ? loaded.stream : stream));
    showStreamList(streams, current);
  } catch (error) {
    if (!wanted()) return;
    shown = null;
    if (error.status === 404) listPoll.now();
    else if (error.status > 401) showFailure(error.message);
    else explain(error);
  }
});

/** The stream that the address names, if there is one. It may be on another page of the list. */
async function addressedAmong(listed) {
  const name = location.hash.slice(1);
  if (!/^[A-Za-z0-9][\w.-]{0,63}$/.test(name)) return null;
  if (listed.some((stream) => stream.name === name)) return name;
  if (isWholeList()) return null;
  try {
    return (await streamApi(name).describe()).name;
  } catch (error) {
    if (error.status === 404) return null;
    throw error;
  }
}

function show(name) {
  history.replaceState(null, "", name ? `#${name}` : location.pathname);
  byId("welcome").hidden = name !== null;
  showStreamList(streams, name);
  if (name !== current) view(name);
}

function view(name) {
  [current, shown] = [name, null];
  document.title = name ? `${name} · Swarmcast` : "Swarmcast";
  clearStream(name);
  if (name) streamPoll.now();
  else streamPoll.stop();
}

async function openNew(name) {
  history.pushState(null, "", `#${name}`);
  // A look at the list can be overtaken by another, and a dropped file must not go to the stream last in view.
  for (let tries = 0; tries < 3 && current !== name; tries++) await listPoll.now();
  if (current !== name) throw new Problem(0, `The stream ${name} was created, but cannot be shown.`);
  byId("stream-name").focus();
}

function explain(error) {
  if (!(error instanceof Problem)) throw error;
  if (error.status === 401) return askForKey(apiKey.get() ? error.message : "");
  update(byId("offline"), `${error.message} What is shown may be out of date. Trying again…`);
  byId("offline").hidden = false;
  shown = null;
  showOffline();
}

function askForKey(reason) {
  apiKey.forget();
  listPoll.stop();
  view(null);
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  for (const id of ["workspace", "offline", "forget-key"]) byId(id).hidden = true;
  byId("key-view").hidden = false;
  reset(byId("key-form"));
  report(byId("key-form"), reason, "bad");
  byId("key-form").elements.key.focus();
}

function enter() {
  byId("key-view").hidden = true;
  byId("forget-key").hidden = !apiKey.get();
  return listPoll.now();
}

onSubmit(byId("key-form"), "Checking…", ({ key }) => {
  apiKey.set(key.trim());
  return enter();
});
byId("forget-key").addEventListener("click", () => askForKey(""));
byId("skip-list").addEventListener("click", () => byId("stream-name").focus());
byId("horizon").addEventListener("change", () => streamPoll.now());
setUpStreamList(() => listPoll.now());
addEventListener("hashchange", () => byId("key-view").hidden && listPoll.now());
for (const button of document.querySelectorAll("[data-closes]")) {
  button.addEventListener("click", () => button.closest("dialog").close());
}

const lookAgain = () => current && streamPoll.now();
setUpDataForms(() => current, lookAgain);
setUpActions(
  () => current,
  lookAgain,
  () => {
    view(null);
    return listPoll.now();
  },
);
setUpCreateForm(openNew);
setUpDrop(openNew);

if ("needsKey" in document.body.dataset && !apiKey.get()) askForKey("");
else enter();
