import { make } from "../../viewer/dom.js";

/** Asks `question`, and returns the chosen one of `answers`, or "" for Cancel. */
export function ask(question, body, answers) {
  const cancel = make("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const buttons = answers.map((value, n) =>
    make("button", { value, className: n ? "" : "primary" }, value),
  );
  const row = make("div", { className: "answers" }, ...buttons, cancel);
  const details = make("p", { className: "details" }, body);
  const form = make("form", { method: "dialog" }, make("h2", {}, question), details, row);
  const dialog = make("dialog", { ariaLabel: question }, form);
  // Enter alone must not replace anything.
  (body instanceof Element ? body : cancel).autofocus = true;
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue);
    };
  });
}
