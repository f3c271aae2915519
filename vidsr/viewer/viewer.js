import { clamp, make, onDrag } from "./dom.js";
import { Loop, sharedTime } from "./loop.js";

const ZOOMS = [0, 1, 2, 4, 8]; // 0 fits the picture into the view
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const PAN_PIXELS = 60;
const SETTLE_MS = 150;

/**
 * Two pictures with a wipe between them, as stills or as loops.
 *
 * A picture is {label, url, width, height, box, loop}. `box` is the part of the input that it
 * shows, so pictures of any size and crop line up. `loop` holds its frames, if it has any yet.
 */
export class Viewer {
  /** Called when the loop is switched on or off. */
  onloop = () => {};
  /** Called with the new zoom, of which 0 fits the picture. */
  onzoom = () => {};
  #sides = ["left", "right"].map(makeSide);
  #zoom = 0;
  #centre = [0.5, 0.5]; // as shares of the right picture
  #settling;
  #animation;
  #view;
  #wipe;
  #zooms;
  #loopButton;

  /** Fills the element `view` with the pictures, and `tools` with their controls. */
  constructor(view, tools) {
    const divider = make("div", { id: "divider" });
    this.#view = Object.assign(view, { tabIndex: 0, role: "group" });
    view.ariaLabel = "Before and after. Plus and minus zoom, arrows move, and space plays the loop";
    view.prepend(...this.#sides.map((side) => side.pane), divider);

    this.#loopButton = make("button", { id: "loop", type: "button", ariaPressed: "false" }, "Loop");
    this.#loopButton.onclick = () => {
      this.looping = !this.looping;
      this.onloop();
    };
    this.#zooms = ZOOMS.map((zoom) =>
      make("input", { type: "radio", name: "zoom", autocomplete: "off", onchange: () => this.zoomTo(zoom) }),
    );
    const labels = ZOOMS.map((zoom, n) =>
      make("label", {}, this.#zooms[n], zoom ? `${zoom}×` : "Fit"),
    );
    const zooms = make(
      "div",
      { className: "segments", role: "radiogroup", ariaLabel: "Zoom" },
      ...labels,
    );
    this.#wipe = make("input", {
      id: "wipe",
      type: "range",
      autocomplete: "off",
      oninput: () => this.#wipeTo(this.#wipe.value),
    });
    tools.prepend(
      this.#loopButton,
      zooms,
      make("label", { className: "wipe" }, "Wipe", this.#wipe),
    );

    onDrag(view, (event) => (event.target === divider ? this.#wiping() : this.#panning(event)));
    view.addEventListener("keydown", (event) => this.#press(event));
    this.#zoomByWheel();
    new ResizeObserver(() => this.#place()).observe(view);
    this.#wipeTo(50);
    this.zoomTo(0);
  }

  get looping() {
    return this.#loopButton.ariaPressed === "true";
  }

  set looping(value) {
    this.#loopButton.ariaPressed = String(value);
    this.show(...this.#sides.map((side) => side.picture));
  }

  /** Shows two pictures, or with none an empty view. */
  show(...pictures) {
    const plays = this.looping && pictures[0]?.loop && pictures[1]?.loop;
    this.#view.classList.toggle("empty", !pictures[0]);
    this.#sides.forEach((side, n) => {
      const picture = (side.picture = pictures[n]);
      side.loop.frames = plays ? picture.loop : null;
      if (!picture) return;
      if (side.url !== picture.url) side.image.src = side.url = picture.url;
      side.image.alt = side.tag.textContent = picture.label;
    });
    this.#place();
    this.#play();
  }

  /** `centre` is the point to have in the middle, as shares of the picture. */
  zoomTo(zoom, centre = this.#centre) {
    [this.#zoom, this.#centre] = [zoom, [...centre]];
    this.#zooms[ZOOMS.indexOf(zoom)].checked = true;
    this.onzoom(zoom);
    this.#place();
  }

  get zoom() {
    return this.#zoom;
  }

  #room() {
    return [this.#view.clientWidth, this.#view.clientHeight];
  }

  /** Returns the right picture's size on the screen. At 1×, one of its pixels is one of the screen's. */
  #size() {
    const { width, height } = this.#sides[1].picture;
    const [across, down] = this.#room();
    const scale = this.#zoom / devicePixelRatio || Math.min(across / width, down / height);
    return [width * scale, height * scale];
  }

  #place() {
    const right = this.#sides[1].picture;
    if (!right) return;
    const [room, size] = [this.#room(), this.#size()];
    const corner = size.map((length, axis) => {
      const half = Math.min(room[axis] / length, 1) / 2;
      const middle = clamp(this.#centre[axis], half, 1 - half);
      if (this.#zoom) this.#centre[axis] = middle;
      return Math.round(room[axis] / 2 - middle * length);
    });
    this.#view.classList.toggle("magnified", this.#zoom > 1);
    for (const side of this.#sides) {
      side.area = within([...corner, ...size], relativeTo(right.box, side.picture.box));
      put(side.image, side.area);
      put(side.canvas, within(side.area, side.loop.part));
    }
    clearTimeout(this.#settling);
    this.#settling = setTimeout(() => this.#prepareLoops(), SETTLE_MS);
  }

  #prepareLoops() {
    for (const side of this.#sides.filter((each) => each.picture)) {
      const [left, top, width, height] = relativeTo(side.area, [0, 0, ...this.#room()]);
      const [x, y] = [clamp(left, 0, 1), clamp(top, 0, 1)];
      const part = [x, y, clamp(left + width, 0, 1) - x, clamp(top + height, 0, 1) - y];
      const pixels = Math.ceil(part[2] * side.area[2] * devicePixelRatio) + 1;
      side.loop.prepare(part, pixels).then(() => {
        put(side.canvas, within(side.area, side.loop.part));
        this.#play();
      });
    }
  }

  #play() {
    cancelAnimationFrame(this.#animation);
    const isReady = this.#sides.every((side) => side.loop.isReady);
    this.#view.classList.toggle("playing", isReady);
    this.#view.classList.toggle("loading", !isReady && this.#sides[0].loop.hasFrames);
    if (!isReady) return;
    const [start, end] = sharedTime(this.#sides.map((side) => side.picture.loop));
    const step = (now) => {
      for (const side of this.#sides) side.loop.draw(start + ((now / 1000) % (end - start)));
      this.#animation = requestAnimationFrame(step);
    };
    step(performance.now());
  }

  #wipeTo(percent) {
    this.#wipe.value = percent;
    this.#view.style.setProperty("--wipe", `${clamp(percent, 0, 100)}%`);
  }

  #wiping() {
    const { left, width } = this.#view.getBoundingClientRect();
    return (event) => this.#wipeTo((100 * (event.clientX - left)) / width);
  }

  #panning(last) {
    return (event) => {
      this.#pan([last.clientX - event.clientX, last.clientY - event.clientY]);
      last = event;
    };
  }

  #pan(pixels) {
    if (!this.#zoom || !this.#sides[1].picture) return;
    this.zoomTo(
      this.#zoom,
      this.#size().map((length, axis) => this.#centre[axis] + pixels[axis] / length),
    );
  }

  #zoomBy(steps, centre) {
    const picture = this.#sides[1].picture;
    if (!picture) return;
    // A small picture fills the view at more than 1×, so the lower zooms would shrink it.
    const [across, down] = this.#room();
    const fit = devicePixelRatio * Math.min(across / picture.width, down / picture.height);
    const now = this.#zoom || fit;
    const larger = ZOOMS.find((zoom) => zoom > now) ?? this.#zoom;
    const smaller = ZOOMS.findLast((zoom) => zoom < now && zoom > fit) ?? 0;
    if (steps) this.zoomTo(steps > 0 ? larger : smaller, centre);
  }

  #press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) this.#pan(ARROWS[event.key].map((way) => way * PAN_PIXELS));
    else if (["+", "=", "-"].includes(event.key)) this.#zoomBy(event.key === "-" ? -1 : 1);
    else if (event.key === " ") this.#loopButton.click();
    else return;
    event.preventDefault();
  }

  #zoomByWheel() {
    let last = -Infinity;
    this.#view.addEventListener("wheel", (event) => {
      event.preventDefault();
      // A touchpad sends dozens of events for one stroke.
      if (event.timeStamp - last < SETTLE_MS) return;
      last = event.timeStamp;
      const { left, top, width, height } = this.#sides[1].image.getBoundingClientRect();
      const pointer = [(event.clientX - left) / width, (event.clientY - top) / height];
      this.#zoomBy(-Math.sign(event.deltaY), this.#zoom || !width ? undefined : pointer);
    });
  }
}

function makeSide(name) {
  const image = make("img", { id: name, alt: "", draggable: false });
  const [canvas, tag] = [make("canvas"), make("span", { className: "tag" })];
  const pane = make("div", { className: `pane ${name}` }, image, canvas);
  return { image, canvas, tag, pane: make("div", {}, pane, tag), loop: new Loop(canvas) };
}

// Areas are [left, top, width, height]. These two undo each other.
function relativeTo([x, y, across, down], [left, top, width, height]) {
  return [(left - x) / across, (top - y) / down, width / across, height / down];
}

function within([x, y, across, down], [left, top, width, height]) {
  return [x + left * across, y + top * down, width * across, height * down];
}

function put(element, area) {
  const [left, top, width, height] = area.map((pixels) => `${pixels}px`);
  Object.assign(element.style, { left, top, width, height });
}
