import { byId, make } from "../../viewer/dom.js";
import { clock } from "./words.js";

/** A slider over thumbnails. It counts frames, so that an arrow key is one frame. */
export class Timeline {
  /** In seconds, or null until the server has picked a time. */
  time = null;
  #slider = byId("position");
  #video = null;

  constructor(onchange) {
    this.#slider.oninput = () => {
      if (!this.#video) return;
      this.time = this.#video.start + this.#slider.value / this.#video.rate;
      this.#say(this.time);
      onchange();
    };
    this.#slider.onkeydown = (event) => {
      const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!way || !event.shiftKey || !this.#video) return;
      event.preventDefault();
      this.#slider.valueAsNumber += way * Math.ceil(this.#video.rate);
      this.#slider.oninput();
    };
  }

  reset(time) {
    [this.time, this.#video] = [time, null];
    this.thumbnails = [];
    byId("time").textContent = "";
  }

  /** Takes the video's start, end and rate, and the time of the frame on show. */
  set video(video) {
    this.#video = video;
    this.time ??= video.time;
    this.#slider.max = Math.max(0, Math.round((video.end - video.start) * video.rate) - 1);
    this.#slider.value = Math.round((this.time - video.start) * video.rate);
    this.#say(video.time);
  }

  set thumbnails(urls) {
    byId("thumbnails").replaceChildren(...urls.map((src) => make("img", { src, alt: "" })));
  }

  #say(time) {
    byId("time").textContent = this.#slider.ariaValueText = clock(time);
  }
}
