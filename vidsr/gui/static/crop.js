import { byId, clamp, make, onDrag } from "../../viewer/dom.js";

const SIDES = ["left", "top", "right", "bottom"];
const KEYS = [
  { ArrowLeft: -1, ArrowRight: 1 },
  { ArrowUp: -1, ArrowDown: 1 },
];
const STEP = 2; // pixels: colour, and the two fields, come in pairs
const SMALLEST = 16;

/** The whole picture, with four edges to drag. Margins count the input's pixels, like `--crop`. */
export class Cropper {
  #picture = byId("crop-picture");
  #kept = make("div", { className: "kept" });
  #margins = [0, 0, 0, 0];
  #size = [1, 1];
  #zoom = 0;
  #onchange;

  /** `onchange` gets the new value of the setting. */
  constructor(onchange) {
    this.#onchange = onchange;
    this.#kept.append(...SIDES.map((_, side) => this.#makeEdge(side)));
    this.#picture.append(this.#kept);
  }

  /** `size` is the input's, which may differ from the still's in shape. */
  show({ url, width, height }, size) {
    this.#size = size;
    this.#picture.querySelector("img").src = url;
    this.#picture.style.setProperty("--shape", width / height);
    byId("cropper").hidden = false;
    this.zoomTo(this.#zoom);
    this.#draw();
  }

  /** At a `zoom` of 1, a pixel of the input is one of the screen's. 0 fits the picture. */
  zoomTo(zoom) {
    this.#zoom = zoom;
    byId("cropper").classList.toggle("zoomed", zoom > 0);
    const width = (zoom * this.#size[0]) / devicePixelRatio;
    this.#picture.style.setProperty("--zoomed-width", `${width}px`);
  }

  hide() {
    byId("cropper").hidden = true;
  }

  /** Takes the setting's value, and the borders that "auto" stands for. */
  follow(value = "", borders) {
    const margins = /^auto$/i.test(value) ? borders : value.split(",").map(Number);
    this.#margins =
      margins?.length === 4 && margins.every((n) => n >= 0) ? [...margins] : [0, 0, 0, 0];
    this.#draw();
  }

  #makeEdge(side) {
    const [axis, inwards] = [side % 2, side < 2 ? 1 : -1];
    const edge = make("div", {
      className: `edge ${SIDES[side]}`,
      tabIndex: 0,
      role: "slider",
      ariaLabel: `Crop at the ${SIDES[side]}`,
      ariaOrientation: axis ? "vertical" : "horizontal",
    });
    onDrag(edge, (first) => {
      const along = (event) => (axis ? event.clientY : event.clientX);
      const scale =
        this.#size[axis] / (axis ? this.#picture.clientHeight : this.#picture.clientWidth);
      const margin = this.#margins[side];
      return (event) => this.#move(side, margin + inwards * (along(event) - along(first)) * scale);
    });
    edge.onkeydown = (event) => {
      const way = KEYS[axis][event.key];
      if (!way) return;
      event.preventDefault();
      this.#move(side, this.#margins[side] + way * inwards * STEP * (event.shiftKey ? 5 : 1));
    };
    return edge;
  }

  #move(side, pixels) {
    const most = Math.max(0, this.#size[side % 2] - this.#margins[(side + 2) % 4] - SMALLEST);
    this.#margins[side] = STEP * Math.round(clamp(pixels, 0, most) / STEP);
    this.#onchange(this.#margins.some(Boolean) ? this.#margins.join(",") : undefined);
  }

  #draw() {
    SIDES.forEach((name, side) => {
      const [margin, length] = [this.#margins[side], this.#size[side % 2]];
      this.#kept.style[name] = `${(100 * margin) / length}%`;
      Object.assign(this.#kept.children[side], { ariaValueNow: margin, ariaValueMax: length });
    });
  }
}
