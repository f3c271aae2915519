import { byId, make } from "../../viewer/dom.js";
import { Viewer } from "../../viewer/viewer.js";
import { showCommand, showNotes, showPlan } from "./about.js";
import { events } from "./api.js";
import { Cropper } from "./crop.js";
import { Survey } from "./survey.js";
import { Timeline } from "./timeline.js";
import { Trim } from "./trim.js";
import { plain } from "./words.js";

const TYPING_MS = 180;
const PATIENCE_MS = 6000;
const SLOW = "Still working. The first use of a setting takes longer.";

const isPressed = (id) => byId(id).ariaPressed === "true";

/** The picture and all that follows from the settings. One request is under way at a time. */
export class Preview {
  /** The parts of the open video. */
  input = null;
  /** The settings of the left side, if they are pinned. */
  pinned = null;
  timeline = new Timeline(() => this.refresh());
  #viewer = new Viewer(byId("view"), byId("tools"));
  #cropper = new Cropper((value) => this.#form.set("crop", value));
  #trim = new Trim((name, value) => this.#form.set(name, value));
  #survey = new Survey(() => this.#form.set("skip_blank", true));
  #form;
  #onchange;
  #request = new AbortController();
  #video = {}; // what is known of the open video, and on show

  constructor(form, onchange) {
    [this.#form, this.#onchange] = [form, onchange];
    this.#viewer.onloop = byId("output").oninput = () => this.refresh();
    byId("pin").onclick = () => this.#pin(this.pinned ? null : form.values);
    byId("crop").onclick = () => this.#crop(!isPressed("crop"));
    byId("cropper").onkeydown = byId("tools").onkeydown = (event) => {
      if (event.key === "Escape" && isPressed("crop")) this.#crop(false);
    };
    this.#viewer.onzoom = (zoom) => this.#cropper.zoomTo(zoom);
    const auto = () => form.set("crop", form.values.crop === "auto" ? undefined : "auto");
    form.attach("crop", make("button", { id: "auto-crop", type: "button", onclick: auto }, "Auto"));
    this.#viewer.show();
  }

  open(input, time = null, pinned = null) {
    [this.input, this.#video] = [input, {}];
    this.timeline.reset(time);
    this.#viewer.show();
    this.#viewer.zoomTo(0, [0.5, 0.5]);
    this.#cropper.hide();
    this.#survey.reset();
    this.#pin(pinned);
  }

  /** Cancels the work for the last state, and asks for this one. */
  refresh() {
    this.#request.abort();
    const { signal } = (this.#request = new AbortController());
    this.#onchange();
    this.#cropper.follow(this.#form.values.crop, this.#video.borders);
    byId("auto-crop").ariaPressed = String(this.#form.values.crop === "auto");
    if (!this.input) return;
    byId("estimate").textContent = "Estimating the time and size…";
    this.#say("Working…");
    setTimeout(() => signal.aborted || this.#run(signal), TYPING_MS);
  }

  #pin(settings) {
    this.pinned = settings;
    byId("pin").ariaPressed = String(Boolean(settings));
    this.refresh();
  }

  #crop(isOn) {
    byId("crop").ariaPressed = String(isOn);
    byId("crop").focus();
    byId("view").inert = isOn;
    if (!isOn) this.#cropper.hide();
    this.refresh();
  }

  async #run(signal) {
    const wishes = {
      input: this.input,
      settings: this.#form.values,
      output: byId("output").value,
      time: this.timeline.time,
      pinned: this.pinned,
      loop: this.#viewer.looping,
      cropping: isPressed("crop"),
      opening: !this.#video.hasThumbnails,
    };
    const round = { wishes, hasCommand: false };
    const slow = setTimeout(() => signal.aborted || round.after || this.#say(SLOW), PATIENCE_MS);
    try {
      for await (const event of events("preview", { wishes }, signal)) {
        if (signal.aborted) return;
        if (event.event === "error") throw event;
        this.#handlers[event.event](event, round);
      }
    } catch (error) {
      if (!signal.aborted) this.#fail(error, round);
    } finally {
      clearTimeout(slow);
    }
  }

  #handlers = {
    job: ({ output, commands, error }, round) => {
      round.hasCommand = true;
      byId("pin").disabled = false;
      this.#form.complain(null);
      byId("view-error").textContent = "";
      byId("output-error").textContent = plain(error ?? "");
      byId("output").placeholder = output;
      showCommand(commands);
    },
    video: (video, round) => {
      const stamps = String(video.stamps);
      if ((this.#video.stamps ?? stamps) !== stamps) {
        this.open(this.input, null, this.pinned); // the file has been replaced
        return;
      }
      this.timeline.video = round.video = video;
      this.#trim.show(video);
      Object.assign(this.#video, { size: video.size, time: video.time, stamps });
      byId("summary").textContent = video.summary;
    },
    glimpse: (picture) => this.#video.shownTime ?? this.#showAlone({ ...picture, label: "Input" }),
    plan: (plan, round) => {
      showPlan(plan, (name, value) => this.#form.set(name, value));
      const settings = JSON.stringify(round.wishes.settings);
      if (settings !== this.#video.settings) this.#video.warnings = new Map();
      Object.assign(this.#video, { settings, notes: plan.notes });
      this.#showNotes();
      this.#video.borders = plan.borders;
      this.#cropper.follow(this.#form.values.crop, plan.borders);
    },
    whole: (picture) => this.#cropper.show(picture, this.#video.size),
    before: (picture, round) => {
      const { pinned, settings } = round.wishes;
      const label = pinned ? this.#label("Pinned", pinned, settings) : `Before: ${picture.words}`;
      round.before = { ...picture, label };
      // After a change of settings, the old result stays until the new one can take its place.
      if (this.#video.shownTime !== this.#video.time) this.#showAlone(round.before);
    },
    after: (picture, round) => {
      const { pinned, settings } = round.wishes;
      round.after = { ...picture, label: this.#label("After", settings, pinned ?? settings) };
      this.#video.shownTime = this.#video.time;
      this.#show(round.before, round.after);
      this.#survey.follow(this.input, settings, round.video);
    },
    thumbnails: ({ urls }) => {
      this.timeline.thumbnails = urls;
      this.#video.hasThumbnails = true;
    },
    loops: (loops, { before, after }) => {
      const withLoop = (picture, loop) => ({ ...picture, loop: loop.length ? loop : null });
      this.#show(withLoop(before, loops.before), withLoop(after, loops.after));
    },
    estimate: ({ words }) => {
      byId("estimate").textContent = `Estimate: ${words}`;
      this.#say("");
    },
    status: ({ message }) => this.#say(message),
    wait: ({ message }) =>
      this.#say((this.#video.wait = message[0].toUpperCase() + message.slice(1))),
    warning: ({ message }) => {
      // A warning of one kind stands once, and stays while other frames are looked at.
      const kind = message.replace(/\d/g, "");
      this.#video.warnings ??= new Map();
      if (!this.#video.warnings.has(kind)) this.#video.warnings.set(kind, message);
      this.#showNotes();
    },
  };

  #showNotes() {
    showNotes([...(this.#video.notes ?? []), ...this.#video.warnings.values()]);
  }

  #label(name, settings, others) {
    return [name, this.#form.differences(settings, others)].filter(Boolean).join(": ");
  }

  #show(before, after) {
    this.#viewer.show(before, after);
    byId("stage").classList.remove("stale");
    this.#say("");
  }

  #showAlone(picture) {
    this.#viewer.show(picture, { ...picture, label: "After: …" });
    byId("stage").classList.add("stale");
  }

  /** The reason for a long wait, such as compiling, stays until there is a picture. */
  #say(message) {
    if (!message) this.#video.wait = null;
    byId("status").textContent = this.#video.wait ?? message;
  }

  #fail(error, round) {
    this.#say("");
    byId("estimate").textContent = "";
    byId("stage").classList.toggle("stale", !round.after);
    byId("pin").disabled = !round.after && !this.pinned;
    if (!round.hasCommand) showCommand();
    const place = this.#form.complain(error)
      ? null
      : error.kind === "OutputError"
        ? "output-error"
        : "view-error";
    byId("view-error").textContent = "";
    if (place) byId(place).textContent = plain(error.message);
  }
}
