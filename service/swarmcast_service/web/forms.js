// What every form does: it sends once, says that it is working, and shows the answer or the problem.

import { Problem } from "./api.js";

const pending = new WeakMap();

export function report(form, text = "", tone = "") {
  Object.assign(form.querySelector("output"), { textContent: text, className: tone });
}

/** Empty the form, and drop the answer to anything that it has sent. */
export function reset(form) {
  pending.delete(form);
  form.ariaBusy = "false";
  form.reset();
  report(form);
}

/** `action` gets the form's fields and the button that was pressed, and may return a message. */
export function onSubmit(form, working, action) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (pending.has(form)) return; // a disabled button would lose the keyboard's focus
    pending.set(form, event);
    form.ariaBusy = "true";
    report(form, working, "busy");
    let outcome = [];
    try {
      outcome = [await action(Object.fromEntries(new FormData(form)), event.submitter), "good"];
    } catch (error) {
      outcome = [error.message.replace(/^./, (first) => first.toUpperCase()), "bad"];
      if (!(error instanceof Problem)) throw error;
    } finally {
      if (pending.get(form) === event) {
        pending.delete(form);
        form.ariaBusy = "false";
        report(form, ...outcome);
      }
    }
  });
}

export const withoutBlanks = (fields) =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value));
