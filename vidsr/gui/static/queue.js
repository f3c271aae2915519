import { byId, make } from "../../viewer/dom.js";
import { call } from "./api.js";
import { ask } from "./ask.js";
import { nameOf, titleOf } from "./files.js";
import { play } from "./player.js";
import { plain } from "./words.js";

const POLL_MS = 500;
const OTHER_WORK = "part of it was made with other settings";
const ACTIONS = {
  waiting: ["Cancel"],
  running: ["Cancel"],
  done: ["Play", "Open folder", "Remove"],
  failed: ["Retry", "Remove"],
  cancelled: ["Retry", "Remove"],
};

/** The list of jobs. The server holds the queue, and this follows it. */
export class Queue {
  #rows = new Map();
  #complaint = "";
  #form;
  #settingsFor;

  /** `settingsFor` returns the settings that a job would get if it were added now. */
  constructor(form, settingsFor) {
    [this.#form, this.#settingsFor] = [form, settingsFor];
    byId("clear").onclick = () => this.#send("queue/clear");
    byId("set-aside").onclick = () => this.#send("queue/set-aside");
    this.#poll();
  }

  /** Makes the call `name`, asking first if something is in the way. Returns its answer. */
  async add(name, request) {
    let result = await call(name, request);
    if (result.existing) {
      const { existing, unfinished = [] } = result;
      const lines = [...existing, ...unfinished.map((each) => `${each}: ${OTHER_WORK}`)];
      const answers = ["Replace", ...(request.input ? [] : ["Skip"])];
      const answer = await ask(questionFor(existing.length), lines.join("\n"), answers);
      if (!answer) return {};
      const replace = answer === "Replace" ? [...existing, ...unfinished] : [];
      result = await call(name, { ...request, replace });
    }
    await this.#refresh();
    byId("jobs").lastElementChild?.scrollIntoView({ block: "nearest" });
    return result;
  }

  async #poll() {
    await this.#refresh();
    setTimeout(() => this.#poll(), POLL_MS);
  }

  async #send(name, values) {
    this.#complaint = await call(name, values).then(
      () => "",
      (error) => plain(error.message),
    );
    await this.#refresh();
    if (document.activeElement === document.body) byId("queue-title").focus();
  }

  async #refresh() {
    const { jobs, problem, unusable } = await call("queue").catch((error) => ({
      problem: error.message,
    }));
    write(byId("queue-error"), problem || this.#complaint);
    byId("set-aside").hidden = !unusable;
    if (!jobs) return;
    byId("no-jobs").hidden = jobs.length > 0 || Boolean(problem);
    byId("clear").hidden = !jobs.some((job) => job.state === "done");
    const failures = jobs.filter((job) => job.state === "failed").length;
    write(byId("failures"), failures ? `${failures} failed` : "");
    const ids = new Set(jobs.map((job) => job.id));
    for (const [id, row] of this.#rows) {
      if (!ids.has(id) && this.#rows.delete(id)) row.element.remove();
    }
    for (const job of jobs) this.#update(this.#rows.get(job.id) ?? this.#addRow(job), job);
  }

  #addRow(job) {
    const row = {
      state: make("span", { className: "state" }),
      buttons: [0, 1, 2].map(() => make("button", { type: "button", className: "small" })),
      bar: make("progress", { ariaLabel: `Progress of ${job.output}` }),
      settings: make("p", { className: "faint settings" }),
      status: make("p"),
      note: make("p", { className: "faint" }),
      warnings: make("div"),
    };
    const title = make(
      "p",
      { title: job.output },
      `${titleOf(job.input)} → `,
      make("b", {}, nameOf(job.output)),
    );
    const line = make("div", { className: "row" }, row.state, ...row.buttons);
    row.element = make("li", {}, title, row.settings, line, row.bar, row.status, row.note, row.warnings);
    byId("jobs").append(row.element);
    this.#rows.set(job.id, row);
    return row;
  }

  // Rows change in place, so that a button keeps the focus and a message can be selected.
  #update(row, job) {
    const isRunning = job.state === "running";
    write(
      row.state,
      isRunning ? `running, ${Math.min(99, Math.floor(100 * (job.share ?? 0)))}%` : job.state,
    );
    write(row.settings, this.#form.differences(job.settings, {}));
    write(row.status, plain(job.status));
    write(row.note, job.state === "done" ? `Saved as ${job.path}` : (job.note ?? ""));
    row.status.className = job.state === "failed" ? "error" : "faint";
    Object.assign(row.bar, { hidden: !isRunning, value: job.share ?? 0 });
    const warnings = job.warnings.map(plain);
    if (row.warnings.textContent !== warnings.join("")) {
      row.warnings.replaceChildren(
        ...warnings.map((text) => make("p", { className: "warning" }, text)),
      );
    }
    row.buttons.forEach((button, n) => {
      const label = ACTIONS[job.state][n] ?? "";
      write(button, label);
      // The second click of a double one would hit the row that has moved up.
      const onclick = (event) => event.detail < 2 && this.#act(job, label);
      Object.assign(button, { hidden: !label, onclick });
    });
  }

  async #act(job, label) {
    if (label === "Play") return play(job);
    if (label === "Open folder") return this.#send("queue/show-folder", { id: job.id });
    const request = label === "Retry" ? await this.#retrying(job) : { action: label.toLowerCase() };
    if (request) await this.#send("queue/act", { id: job.id, ...request });
  }

  /** Asks how to retry `job`, where there is a choice. Returns nothing if the user cancels. */
  async #retrying(job) {
    const request = { action: "retry" };
    const settings = this.#settingsFor(job);
    const changes = this.#form.differences(settings, job.settings);
    if (changes) {
      const body = `The settings now have: ${changes}. With those, the job starts from the beginning.`;
      const answer = await ask("Retry with which settings?", body, ["As before", "As now"]);
      if (!answer) return;
      if (answer === "As now") request.settings = settings;
    }
    if (job.blocked) {
      const answers = ["Replace", "Only retry"];
      const answer = await ask("Replace what is in this job's way?", plain(job.status), answers);
      if (!answer) return;
      if (answer === "Replace") request.action = "replace";
    }
    return request;
  }
}

function questionFor(files) {
  if (!files) return "Discard unfinished work?";
  return files > 1 ? `Replace ${files} files that exist?` : "Replace a file that exists?";
}

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
