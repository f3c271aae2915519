// Puts the page's parts together.
import { byId } from "../../viewer/dom.js";
import { setUpCommand, showName } from "./about.js";
import { call } from "./api.js";
import { chooseVideo, folderOf, titleOf } from "./files.js";
import { Form } from "./form.js";
import { Preview } from "./preview.js";
import { Profiles } from "./profiles.js";
import { Queue } from "./queue.js";

const start = await call("start");
// A reload keeps the tab's video and settings. Another server has another token.
const kept = JSON.parse(sessionStorage.getItem(location.search)) ?? {
  input: start.input,
  settings: {},
};
const form = new Form(byId("form"), start.fields, () => preview.refresh());
const preview = new Preview(form, remember);
const profiles = new Profiles(form);
const queue = new Queue();

const currentFolder = () => folderOf(preview.input?.[0] ?? "");

function remember() {
  const state = { input: preview.input, settings: form.values, time: preview.timeline.time };
  sessionStorage.setItem(location.search, JSON.stringify(state));
}

function open(input, time) {
  showName(titleOf(input));
  byId("playback").disabled = byId("adding").disabled = false;
  byId("output").value = "";
  preview.open(input, time);
  profiles.list(currentFolder());
}

async function add(name, request) {
  byId("add-error").textContent = "";
  try {
    const skipped = await queue.add(name, { ...request, settings: form.values });
    if (skipped)
      byId("add-error").textContent = `skipped ${skipped}, with an output or a job already`;
  } catch (error) {
    if (!error.setting || !form.complain(error)) byId("add-error").textContent = error.message;
  }
}

byId("open").onclick = () => chooseVideo(currentFolder(), open);
byId("reset").onclick = () => form.load({});
byId("add").onclick = () =>
  add("queue/add", { input: preview.input, output: byId("output").value });
byId("add-folder").onclick = () => add("queue/add-folder", { name: currentFolder() });

setUpCommand(start.shells, start.shell);
form.load(kept.settings);
if (kept.input) {
  open(kept.input, kept.time);
} else {
  byId("status").textContent = "Open a video to begin.";
  profiles.list(".");
  // Whoever comes back to a queue wants to see it.
  const { jobs, problem } = await call("queue");
  if (!jobs.length && !problem) chooseVideo(".", open);
}
