// One stream's page: its state, its notices and its panels.

import { showCalibration } from "./calibration.js";
import { clearDataForms, fitDataForms } from "./data-forms.js";
import { badge, byId, html, update } from "./dom.js";
import { showFan } from "./fan-chart.js";
import { showFigures } from "./figures.js";
import { counted, moment } from "./format.js";
import { reset } from "./forms.js";
import { showHealth } from "./health.js";
import { showParameters } from "./parameters.js";
import { clearStates, showStates } from "./state-chart.js";

const SUBJECTS = { "log-return": "Prices", difference: "Changes", none: "Values" };

export function clearStream(name) {
  byId("stream").hidden = name === null;
  update(byId("stream-name"), name);
  update(byId("stream-state"), badge("", "Loading"));
  for (const id of ["stream-facts", "notices"]) update(byId(id));
  showPanels(false);
  byId("data").hidden = true;
  reset(byId("stream-actions"));
  clearDataForms();
  clearStates();
}

export function showStream(loaded) {
  const { stream, history, forecast } = loaded;
  const { transform, model, source } = stream.spec;
  const origin = forecast?.origin ? ` up to ${moment(forecast.origin)}` : "";
  const observations = counted(forecast?.observations ?? stream.observations, "observation");
  const lengths = forecast?.seasons ?? [];
  const seasons = lengths.length ? ` · repeats every ${lengths.join(" and ")} steps` : "";
  update(byId("stream-facts"), `${SUBJECTS[transform]} · model ${model} · ${observations}${origin}${seasons}`);
  update(byId("stream-state"), stateOf(loaded));
  update(byId("notices"), noticesOf(loaded));

  const actions = byId("stream-actions").elements;
  actions.relearn.hidden = source !== "posterior" || !forecast;
  actions.download.hidden = !history.length;
  byId("data").hidden = Boolean(stream.error);
  fitDataForms(loaded);
  showPanels(Boolean(forecast));
  if (!forecast) return;
  for (const show of [showFigures, showFan, showStates, showCalibration, showParameters, showHealth])
    show(loaded);
}

export function showFailure(message) {
  update(byId("stream-state"), badge("bad", "Error"));
  update(byId("notices"), notice("bad", `${message} Trying again…`));
}

export function showOffline() {
  update(byId("stream-state"), badge("bad", "Offline"));
}

function showPanels(visible) {
  for (const panel of document.querySelectorAll("[data-needs-forecast]")) panel.hidden = !visible;
}

function stateOf({ stream, forecast }) {
  if (stream.error) return badge("bad", "Error");
  if (!forecast) return badge("", "No data");
  return stream.learning ? badge("busy", "Learning") : badge("good", "Live");
}

function noticesOf({ stream, history, forecast }) {
  if (stream.error)
    return [notice("bad", `This stream cannot be loaded, but its history is safe. ${stream.error}`)];
  if (!forecast)
    return [notice("busy", "This stream has no values yet. Upload its history, or add a first value.")];
  const notices = [...new Set([...stream.warnings, ...forecast.warnings])].map((text) =>
    notice("doubtful", text),
  );
  if (stream.learning) {
    notices.unshift(
      notice("busy", "Learning the parameters from the data. The forecast will improve when that is done."),
    );
  }
  const held = Object.entries(history.at(-1)?.covariates ?? {}).map(
    ([name, value]) => `${name} stays at ${value ?? 0}`,
  );
  if (held.length) notices.push(notice("busy", `This forecast assumes that ${held.join(" and ")}.`));
  return notices;
}

const notice = (tone, text) => html("p", { class: `notice ${tone}` }, text);
