// What the page says of the open video, and of the job.
import { byId, copies, make } from "../../viewer/dom.js";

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

export function showPlan({ found, actions, notes }) {
  const facts = Object.entries(found).flatMap(([name, text]) => [
    make("dt", {}, name),
    make("dd", {}, text),
  ]);
  byId("found").replaceChildren(...facts);
  byId("actions").replaceChildren(...actions.map((text) => make("li", {}, text)));
  byId("notes").replaceChildren();
  notes.forEach(addNote);
  byId("plan").hidden = false;
}

export function addNote(text) {
  byId("notes").append(make("p", { className: "faint" }, text));
}
