import { byId, clamp, make, onDrag } from "../../viewer/dom.js";
import { clock } from "./words.js";

const ENDS = ["start", "end"];

/** The two ends of the part that is kept, which can be dragged along the timeline. */
export class Trim {
  #shades = ENDS.map(() => make("div", { className: "left-out" }));
  #handles = ENDS.map((_, end) => this.#makeHandle(end));
  #times = [0, 0];
  #video = null;
  #onchange;

  /** `onchange` gets the name of a setting and its new value. */
  constructor(onchange) {
    this.#onchange = onchange;
    byId("trim").append(...this.#shades, ...this.#handles);
  }

  /** Takes the video's start, end and rate, and the times that are kept. */
  show(video) {
    [this.#video, this.#times] = [video, [...video.kept]];
    this.#draw();
  }

  #makeHandle(end) {
    const handle = make("div", {
      id: `trim-${ENDS[end]}`,
      className: "end",
      tabIndex: 0,
      role: "slider",
      ariaLabel: end ? "End of the part to keep" : "Start of the part to keep",
    });
    onDrag(handle, () => (event) => {
      const { left, width } = byId("trim").getBoundingClientRect();
      const { start, end: last } = this.#video ?? {};
      this.#move(end, start + ((event.clientX - left) / width) * (last - start));
    });
    handle.onkeydown = (event) => {
      const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!way || !this.#video) return;
      event.preventDefault();
      this.#move(end, this.#times[end] + way * (event.shiftKey ? 1 : 1 / this.#video.rate));
    };
    return handle;
  }

  #move(end, time) {
    if (!this.#video) return;
    const { start, end: last, rate } = this.#video;
    const frame = 1 / rate;
    const [low, high] = end ? [this.#times[0] + frame, last] : [start, this.#times[1] - frame];
    this.#times[end] = clamp(start + Math.round((time - start) * rate) / rate, low, high);
    const isWhole = Math.abs(this.#times[end] - (end ? last : start)) < frame / 2;
    this.#draw();
    // Rounded down, so that the time never falls behind the frame that it means.
    const text = String(Math.floor(this.#times[end] * 1000 + 1e-6) / 1000);
    this.#onchange(ENDS[end], isWhole ? undefined : text);
  }

  #draw() {
    const { start, end } = this.#video;
    const [first, last] = this.#times.map((time) => (100 * (time - start)) / (end - start));
    Object.assign(this.#shades[0].style, { left: 0, width: `${first}%` });
    Object.assign(this.#shades[1].style, { left: `${last}%`, right: 0 });
    this.#handles.forEach((handle, n) => {
      handle.style.left = `${n ? last : first}%`;
      Object.assign(handle, { ariaValueNow: this.#times[n], ariaValueText: clock(this.#times[n]) });
    });
  }
}
