// What the page says of the open video, and of the job.
import { byId, copies, make } from "../../viewer/dom.js";
import { plain } from "./words.js";

let commands = {};

export function setUpCommand(shells, shell) {
  for (const name of shells) byId("shell").add(new Option(name, name, false, name === shell));
  byId("shell").onchange = () => showCommand(commands);
  copies(byId("copy"), byId("command"));
}

/** Takes the job's command for each shell, or nothing while the job is wrong. */
export function showCommand(byShell = {}) {
  commands = byShell;
  byId("command").textContent = commands[byId("shell").value] ?? "";
  byId("copy").disabled = !byId("command").textContent;
}

export function showName(name) {
  byId("name").textContent = name;
  document.title = `${name} – vidsr`;
  byId("summary").textContent = "";
  byId("plan").hidden = true;
}

/** `accept` gets the name and the value of a setting that a finding offers. */
export function showPlan({ found, actions }, accept) {
  const button = ({ label, setting, value }) =>
    make("button", { className: "small", onclick: () => accept(setting, value) }, label);
  const facts = found.flatMap(({ name, text, offer }) => [
    make("dt", {}, name),
    make("dd", {}, plain(text), offer && button(offer)),
  ]);
  byId("found").replaceChildren(...facts);
  byId("actions").replaceChildren(...actions.map((text) => make("li", {}, text)));
  byId("plan").hidden = false;
}

export function showNotes(texts) {
  const notes = texts.map((text) => make("p", { className: "faint" }, plain(text)));
  byId("notes").replaceChildren(...notes);
}
