// Puts the page's parts together.
import { byId } from "../../viewer/dom.js";
import { setUpCommand, showName } from "./about.js";
import { call } from "./api.js";
import { chooseFolder, chooseVideo, folderOf, nameOf, titleOf } from "./files.js";
import { Form } from "./form.js";
import { OwnSettings } from "./own.js";
import { Preview } from "./preview.js";
import { Profiles } from "./profiles.js";
import { Queue } from "./queue.js";
import { setUpSize } from "./size.js";
import { learnLabels, plain } from "./words.js";

const start = await call("start");
learnLabels(start.fields);
// A reload keeps the tab's video and settings. Another server has another token.
const kept = JSON.parse(sessionStorage.getItem(location.search)) ?? {
  input: start.input,
  settings: {},
};
const form = new Form(byId("form"), start.fields, () => preview.refresh());
const own = new OwnSettings(start.fields, kept.own);
const followSize = setUpSize(form);
const preview = new Preview(form, follow);
const profiles = new Profiles(form, own, kept.goal);
const queue = new Queue(form, settingsFor);

const currentFolder = () => folderOf(preview.input?.[0] ?? "");
const sharedSettings = () => profiles.withAutomatic(own.split(form.values)[0], form.values);

/** Returns the settings that a job would get now. */
function settingsFor(job) {
  if (job.input[0] === preview.input?.[0]) return form.values;
  return { ...sharedSettings(), ...own.split(job.settings)[1] };
}

function follow() {
  followSize();
  profiles.follow();
  own.keep(preview.input, form.values);
  const { input, pinned, timeline } = preview;
  const state = { input, pinned, time: timeline.time, settings: form.values, own: own.byVideo };
  sessionStorage.setItem(location.search, JSON.stringify({ ...state, goal: profiles.goal }));
}

function open(input, { time, pinned } = {}) {
  const settings = preview.input ? { ...sharedSettings(), ...own.of(input) } : form.values;
  showName(titleOf(input));
  byId("playback").disabled = byId("adding").disabled = false;
  if (!byId("output").value.endsWith("/")) byId("output").value = ""; // a folder serves any video
  clearAnswer();
  preview.input = null;
  form.load(settings);
  preview.open(input, time, pinned);
  profiles.list(currentFolder());
}

function clearAnswer() {
  byId("add-error").textContent = byId("add-note").textContent = "";
}

async function add(name, request) {
  clearAnswer();
  try {
    const output = byId("output").value;
    const { skipped = [], results = [] } = await queue.add(name, { ...request, output });
    const leftOut = (names, why) =>
      names.length ? `Left out, ${why}: ${names.map(nameOf).join(", ")}. ` : "";
    byId("add-note").textContent =
      leftOut(results, "as results of vidsr") + leftOut(skipped, "with an output or a job already");
  } catch (error) {
    if (!error.setting || !form.complain(error))
      byId("add-error").textContent = plain(error.message);
  }
}

byId("open").onclick = () => chooseVideo(currentFolder(), open);
byId("reset").onclick = () => form.load({});
byId("output").addEventListener("input", clearAnswer);
byId("output-folder").onclick = () =>
  chooseFolder(currentFolder(), (name) => {
    byId("output").value = `${name}/`;
    byId("output").dispatchEvent(new Event("input"));
  });
byId("add").onclick = () => add("queue/add", { input: preview.input, settings: form.values });
byId("add-folder").onclick = () =>
  add("queue/add-folder", { name: currentFolder(), settings: sharedSettings(), own: own.byVideo });

setUpCommand(start.shells, start.shell);
form.load(kept.settings);
if (kept.input) {
  open(kept.input, kept);
} else {
  byId("status").textContent = "Open a video to begin.";
  profiles.list(".");
  // Whoever comes back to a queue wants to see it.
  const { jobs, problem } = await call("queue");
  if (!jobs.length && !problem) chooseVideo(".", open);
}
