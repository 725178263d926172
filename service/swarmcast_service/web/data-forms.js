// The forms that send observations: a file, or one value.

import { streamApi } from "./api.js";
import { byId, html, update } from "./dom.js";
import { counted, whole } from "./format.js";
import { onSubmit, reset, withoutBlanks } from "./forms.js";

const [uploadForm, valueForm] = [byId("upload-form"), byId("value-form")];

export function setUpDataForms(currentName, onSent) {
  onSubmit(uploadForm, "Reading and filtering. A long file takes a while…", async ({ file, ...options }) => {
    const receipt = await streamApi(currentName())
      .upload(file, withoutBlanks(options))
      .catch((problem) => {
        throw pointingAtFields(problem);
      });
    onSent();
    return [inWords(receipt), ...receipt.notices].join("\n");
  });

  onSubmit(valueForm, "Adding…", async ({ value, time }, button) => {
    const inputs = [...byId("covariate-fields").querySelectorAll("input")];
    const covariates = Object.fromEntries(
      inputs.map((input) => [input.dataset.covariate, input.valueAsNumber]),
    );
    const receipt = await streamApi(currentName())
      .add({ value: Number(value), time: time.trim() || null, covariates }, { revise: button?.name === "revise" })
      .catch((problem) => {
        problem.message = problem.message.replace(/send it with revise=.*/, "press “Correct value”.");
        throw problem;
      });
    valueForm.reset();
    await onSent();
    return inWords(receipt);
  });
}

/** The reader names an option as `time_column (--time-column)`. Here it is a field, which has to be in view. */
function pointingAtFields(problem) {
  problem.message = problem.message.replace(/(\w+)(?:=true)? \(--[a-z-]+\)/g, (_, name) => {
    const label = uploadForm.elements.namedItem(name)?.closest("details label");
    if (!label) return name;
    label.closest("details").open = true;
    return `“${label.firstChild.textContent.trim()}” above`;
  });
  return problem;
}

export function clearDataForms() {
  uploadForm.querySelector("details").open = false;
  reset(uploadForm);
  reset(valueForm);
}

/** Ask for the stream's covariates, and propose the next time, unless the user has typed another. */
export function fitDataForms({ stream, forecast }) {
  valueForm.elements.time.defaultValue = forecast?.steps[0].time ?? "";
  const field = (name) =>
    html(
      "label",
      {},
      name,
      html("input", { type: "number", step: "any", required: "", "data-covariate": name }),
    );
  update(byId("covariate-fields"), stream.spec.covariates.map(field));
}

function inWords({ accepted, duplicates, revised, surprises }) {
  const sentences = [
    (accepted || !revised) && `Added ${counted(accepted, "row")}.`,
    revised && `Replaced ${counted(revised, "row")}.`,
    duplicates && `The stream had ${whole(duplicates)} already.`,
    surprises.length && `${counted(surprises.length, "value")} lay far outside the forecast.`,
  ];
  return sentences.filter(Boolean).join(" ");
}
