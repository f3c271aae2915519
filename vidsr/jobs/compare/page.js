import { byId, copies, make } from "../../viewer/dom.js";
import { Viewer } from "../../viewer/viewer.js";

const data = JSON.parse(byId("data").textContent);
const versions = new Map(data.versions.map((version) => [version.label, version]));
const viewer = new Viewer(byId("view"), byId("tools"));
const state = { moment: data.moments[0], left: data.plain, right: data.chosen };
const scoreLines = new Map();

const hasLoop = (moment) => Boolean(moment.renderings[data.plain].loop);

// Without autocomplete, going Back does not restore controls that the pictures would not follow.
function addChoice(group, checked, onchange, ...label) {
  const input = make("input", { type: "radio", name: group, autocomplete: "off", checked, onchange });
  byId(group).append(make("label", {}, input, " ", ...label));
  return input;
}

function pictureOf(label) {
  const rendering = state.moment.renderings[label];
  const name = label === data.plain ? `${label}, ${versions.get(label).note}` : label;
  return { ...rendering, label: [name, rendering.scores].filter(Boolean).join(": ") };
}

function update(changes) {
  Object.assign(state, changes);
  const pictures = [state.left, state.right].map(pictureOf);
  viewer.show(...pictures);
  for (const [label, line] of scoreLines) line.textContent = state.moment.renderings[label].scores;
  byId("no-loop").hidden = !viewer.looping || pictures.every((picture) => picture.loop);
  byId("command").textContent = versions.get(state.right).command;
  byId("copy").disabled = !versions.get(state.right).command;
}

function goTo(moment, zoom = viewer.zoom) {
  if (!hasLoop(moment)) viewer.looping = false;
  update({ moment });
  const { width, height } = moment.renderings[data.plain];
  viewer.zoomTo(zoom, [moment.spot[0] / width, moment.spot[1] / height]);
}

const momentChoices = data.moments.map((moment) => {
  const note = hasLoop(moment) ? "" : " (still)";
  return addChoice("moments", moment === state.moment, () => goTo(moment), moment.time, note);
});
for (const { label, note } of data.versions) {
  byId("left-version").add(new Option(label, label));
  if (label === data.plain) continue;
  scoreLines.set(label, make("small"));
  const lines = [label, make("small", {}, note), scoreLines.get(label)];
  addChoice("versions", label === state.right, () => update({ right: label }), ...lines);
}
byId("left-version").onchange = (event) => update({ left: event.target.value });
viewer.onloop = () => (hasLoop(state.moment) ? update({}) : momentChoices[0].click());
copies(byId("copy"), byId("command"));
goTo(state.moment, 2);
