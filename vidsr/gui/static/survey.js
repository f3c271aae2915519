import { byId, make } from "../../viewer/dom.js";
import { events } from "./api.js";

const READING = ["stream", "title", "input_rate"]; // the settings that change what is read

const counted = (count, one, many) => `${count} ${count === 1 ? one : many}`;

/** The pass over the whole video: its recordings and blank stretches, and faults of the file. */
export class Survey {
  #request = new AbortController();
  #key = null;
  #onskip;

  /** `onskip` is called if the user takes the offer to leave blank stretches out. */
  constructor(onskip) {
    this.#onskip = onskip;
  }

  reset() {
    this.#request.abort();
    this.#key = null;
    for (const id of ["marks", "faults", "recordings"]) byId(id).replaceChildren();
  }

  /** Looks through `input`, unless that has been done for this very `video`. */
  async follow(input, values, video) {
    const given = READING.filter((name) => name in values).map((name) => [name, values[name]]);
    const key = JSON.stringify([input, given, video.stamps]);
    if (key === this.#key) return;
    this.reset();
    this.#key = key;
    const { signal } = (this.#request = new AbortController());
    const request = { input, settings: Object.fromEntries(given) };
    try {
      for await (const event of events("survey", request, signal)) {
        if (!signal.aborted) this.#show(event, video);
      }
    } catch {
      // It was cancelled, or the server has stopped, which the preview says.
    }
  }

  #show({ event, share, faults, starts, blanks }, { start, end }) {
    if (event === "progress") {
      byId("recordings").textContent = `Looking for recordings: ${Math.floor(100 * share)}%`;
      return;
    }
    const lines = faults.map((text) => text[0].toUpperCase() + text.slice(1));
    byId("faults").replaceChildren(...lines.map((text) => make("p", { className: "warning" }, text)));
    if (event !== "survey") return;
    const mark = (className, from, to) => {
      const element = make("div", { className });
      element.style.left = `${(100 * (from - start)) / (end - start)}%`;
      element.style.width = `${(100 * (to - from)) / (end - start)}%`;
      return element;
    };
    byId("marks").replaceChildren(
      ...blanks.map(([from, to]) => mark("blank", from, to)),
      ...starts.filter((time) => time > start).map((time) => mark("recording", time, time)),
    );
    const parts = [counted(starts.length, "recording", "recordings")];
    if (blanks.length) {
      const offer = { type: "button", className: "small", onclick: this.#onskip };
      parts.push(`, ${counted(blanks.length, "blank stretch", "blank stretches")} `);
      parts.push(make("button", offer, "Leave blanks out"));
    }
    byId("recordings").replaceChildren(...(starts.length > 1 || blanks.length ? parts : []));
  }
}
