"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const view = byId("view");
const ZOOMS = [0, 1, 2, 4, 8]; // 0 fits the picture into the view
const state = { moment: data.moments[0], left: data.plain, right: data.chosen, zoom: 2 };
let centre = [...state.moment.spot];

function addChoice(group, text, checked, choose) {
  const label = document.createElement("label");
  const input = Object.assign(document.createElement("input"), { type: "radio", name: group, checked });
  input.addEventListener("change", () => {
    choose();
    showPictures();
  });
  label.append(input, ` ${text}`);
  byId(group).append(label);
  return label;
}

function scale() {
  const { width, height } = state.moment;
  return state.zoom || Math.min(view.clientWidth / width, view.clientHeight / height);
}

function place() {
  const room = [view.clientWidth, view.clientHeight];
  const size = [state.moment.width, state.moment.height];
  const corner = size.map((length, axis) => {
    const half = Math.min(room[axis] / scale(), length) / 2;
    const middle = Math.min(Math.max(centre[axis], half), length - half);
    if (state.zoom) centre[axis] = middle;
    return Math.round(room[axis] / 2 - middle * scale());
  });
  view.classList.toggle("magnified", state.zoom > 1);
  for (const side of ["left", "right"]) {
    const [left, top, width, height] = [...corner, ...size.map((n) => n * scale())].map((n) => `${n}px`);
    Object.assign(byId(side).style, { left, top, width, height });
  }
}

function showPictures() {
  for (const side of ["left", "right"]) {
    const rendering = state.moment.renderings[state[side]];
    Object.assign(byId(side), { src: rendering.url, alt: state[side] });
    byId(`${side}-label`).textContent = [state[side], rendering.scores].filter(Boolean).join(": ");
  }
  for (const [label, element] of scoreLines) element.textContent = state.moment.renderings[label].scores;
  place();
}

function wipe(percent) {
  byId("wipe").value = percent;
  view.style.setProperty("--wipe", `${byId("wipe").value}%`);
}

const scoreLines = new Map();
for (const moment of data.moments) {
  addChoice("moments", moment.time, moment === state.moment, () => {
    state.moment = moment;
    centre = [...moment.spot];
  });
}
for (const { label, note } of data.versions) {
  byId("left-version").add(new Option(label, label));
  if (label === data.plain) continue;
  const [time, scores] = [document.createElement("small"), document.createElement("small")];
  time.textContent = note;
  scoreLines.set(label, scores);
  addChoice("versions", label, label === state.right, () => (state.right = label)).append(time, scores);
}
const zoomChoices = ZOOMS.map((zoom) =>
  addChoice("zooms", zoom ? `${zoom}×` : "fit", zoom === state.zoom, () => (state.zoom = zoom)),
);

byId("left-version").addEventListener("change", (event) => {
  state.left = event.target.value;
  showPictures();
});
byId("wipe").addEventListener("input", (event) => wipe(event.target.value));

let drag = null;
view.addEventListener("pointerdown", (event) => {
  drag = { wiping: event.target.id === "divider", x: event.clientX, y: event.clientY };
  view.setPointerCapture(event.pointerId);
});
view.addEventListener("lostpointercapture", () => (drag = null));
view.addEventListener("pointermove", (event) => {
  if (drag?.wiping) {
    wipe((100 * (event.clientX - view.getBoundingClientRect().left)) / view.clientWidth);
  } else if (drag && state.zoom) {
    centre[0] -= (event.clientX - drag.x) / scale();
    centre[1] -= (event.clientY - drag.y) / scale();
    Object.assign(drag, { x: event.clientX, y: event.clientY });
    place();
  }
});

let lastWheel = -Infinity;
view.addEventListener("wheel", (event) => {
  event.preventDefault();
  // A touchpad sends dozens of events for one stroke.
  if (event.timeStamp - lastWheel < 150) return;
  lastWheel = event.timeStamp;
  zoomChoices[ZOOMS.indexOf(state.zoom) - Math.sign(event.deltaY)]?.control.click();
});
window.addEventListener("resize", place);

wipe(50);
showPictures();
