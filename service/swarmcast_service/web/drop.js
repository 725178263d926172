// From a file to a forecast with nothing to fill in: it is dropped on the page, or chosen with a button.

import { Problem, listStreams, streamApi } from "./api.js";
import { byId, update } from "./dom.js";

const LONGEST_NAME = 56; // which leaves room for a number

/** `onCreated` opens a new one. */
export function setUpDrop(onCreated) {
  async function start(file) {
    update(byId("drop-problem"));
    try {
      await onCreated(await createFor(file));
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      return update(byId("drop-problem"), error.message);
    }
    // The stream's own form sends it, and so can ask which column is meant.
    const [form, carrier] = [byId("upload-form"), new DataTransfer()];
    carrier.items.add(file);
    form.elements.file.files = carrier.files;
    form.requestSubmit();
  }

  const chooser = byId("drop-file");
  for (const button of document.querySelectorAll("[data-chooses-file]"))
    button.addEventListener("click", () => chooser.click());
  chooser.addEventListener("change", () => {
    const [file] = chooser.files;
    chooser.value = "";
    if (file) start(file);
  });

  const isForUs = (event) =>
    event.dataTransfer.types.includes("Files") && !byId("workspace").hidden && event.target.type !== "file";
  addEventListener("dragover", (event) => isForUs(event) && event.preventDefault());
  addEventListener("drop", (event) => {
    if (!isForUs(event)) return;
    event.preventDefault();
    start(event.dataTransfer.files[0]);
  });
}

async function createFor(file) {
  const words = file.name.replace(/\.[^.]*$/, "").match(/[A-Za-z0-9]+/g) ?? ["series"];
  const stem = words.join("-").slice(0, LONGEST_NAME);
  for (let number = 1; ; number++) {
    const name = number > 1 ? `${stem}-${number}` : stem;
    const { streams } = await listStreams({ search: name, order: "name", limit: 1000 });
    if (streams.every((stream) => stream.name !== name) && (await streamApi(name).create({})).status === 201)
      return name;
  }
}
