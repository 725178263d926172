// The form that creates a stream.

import { Problem, listModels, streamApi } from "./api.js";
import { byId, html, update } from "./dom.js";
import { onSubmit, report, reset, withoutBlanks } from "./forms.js";

const [dialog, form] = [byId("create-dialog"), byId("create-form")];
let models = [];

export function setUpCreateForm(onCreated) {
  for (const button of document.querySelectorAll("[data-opens-create]"))
    button.addEventListener("click", open);
  form.elements.transform.addEventListener("change", suggestModel);
  form.elements.model.addEventListener("change", describeModel);
  onSubmit(form, "Creating…", async (fields) => {
    const { status } = await streamApi(fields.stream).create(specOf(fields));
    if (status !== 201) throw new Problem(status, `There is a stream called ${fields.stream} already.`);
    dialog.close();
    await onCreated(fields.stream);
  });
}

async function open() {
  reset(form);
  dialog.showModal();
  try {
    models = await listModels();
  } catch (error) {
    return report(form, error.message, "bad");
  }
  update(
    form.elements.model,
    models.map(({ name }) => html("option", {}, name)),
  );
  suggestModel();
}

function suggestModel() {
  form.elements.model.value = form.elements.transform.selectedOptions[0].dataset.model;
  describeModel();
}

function describeModel() {
  const model = models.find(({ name }) => name === form.elements.model.value);
  update(byId("model-hint"), model?.description);
  byId("covariates-field").hidden = form.elements.covariates.disabled = !model?.covariates;
}

function specOf({ transform, model, covariates = "", filters, particles, season, holidays, bounds, gaps }) {
  return {
    ...withoutBlanks({ season, holidays, bounds, gaps }),
    transform,
    model,
    covariates: covariates
      .split(",")
      .map((name) => name.trim())
      .filter(Boolean),
    filters: filters ? Number(filters) : undefined,
    particles: particles ? Number(particles) : undefined,
  };
}
