// Relearning, downloading and deleting a stream, and withdrawing its last rows.

import { streamApi } from "./api.js";
import { byId, html, update } from "./dom.js";
import { onSubmit, reset } from "./forms.js";

const DOWNLOAD_MILLISECONDS = 60_000; // a browser may still be reading the file after the click

export function setUpActions(currentName, onChanged, onDeleted) {
  const [actions, dialog] = [byId("stream-actions"), byId("delete-dialog")];
  onSubmit(actions, "", async (_, button) => {
    const name = currentName();
    if (button.name === "download") return save(await streamApi(name).historyFile(), `${name}.csv`);
    await streamApi(name).relearn();
    await onChanged();
  });

  setUpWithdrawal(actions.elements.withdraw, currentName, onChanged);

  // The page moves on if its stream is deleted elsewhere, so the dialog keeps the name that it asked about.
  let doomed;
  actions.elements.remove.addEventListener("click", () => {
    doomed = currentName();
    update(byId("delete-title"), `Delete ${doomed}?`);
    reset(byId("delete-form"));
    dialog.showModal();
  });
  onSubmit(byId("delete-form"), "Deleting…", async () => {
    await streamApi(doomed).remove();
    dialog.close();
    await onDeleted();
  });
}

function setUpWithdrawal(button, currentName, onChanged) {
  const [dialog, form] = [byId("withdraw-dialog"), byId("withdraw-form")];
  let api, field;
  button.addEventListener("click", async () => {
    api = streamApi(currentName());
    update(byId("withdraw-title"), `Withdraw rows of ${currentName()}?`);
    const [last] = await api.latest(1).catch(() => []);
    field = last?.time ? "from" : "from_row";
    update(byId("withdraw-label"), last?.time ? "From the time" : "From the row");
    form.elements.start.defaultValue = last?.time ?? last?.row ?? "";
    reset(form);
    dialog.showModal();
  });
  onSubmit(form, "Withdrawing…", async ({ start }) => {
    await api.withdraw({ [field]: start.trim() });
    dialog.close();
    await onChanged();
  });
}

function save(file, name) {
  const href = URL.createObjectURL(file);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MILLISECONDS);
}
