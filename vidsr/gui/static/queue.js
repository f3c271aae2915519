import { byId, make } from "../../viewer/dom.js";
import { call } from "./api.js";
import { ask } from "./ask.js";
import { nameOf, titleOf } from "./files.js";

const POLL_MS = 500;
const ACTIONS = {
  waiting: ["Cancel"],
  running: ["Cancel"],
  done: ["Remove"],
  failed: ["Retry", "Remove"],
  cancelled: ["Retry", "Remove"],
};

/** The list of jobs. The server holds the queue, and this follows it. */
export class Queue {
  #rows = new Map();
  #complaint = "";

  constructor() {
    byId("clear").onclick = () => this.#send("queue/clear");
    byId("set-aside").onclick = () => this.#send("queue/set-aside");
    this.#poll();
  }

  /** Makes the call `name`, asking first if outputs exist. Returns how many jobs it skipped. */
  async add(name, request) {
    let result = await call(name, request);
    const { existing } = result;
    if (existing) {
      const question =
        existing.length > 1
          ? `Replace ${existing.length} files that exist?`
          : "Replace a file that exists?";
      const answer = await ask(question, existing.join("\n"), [
        "Replace",
        ...(request.input ? [] : ["Skip"]),
      ]);
      if (!answer) return 0;
      result = await call(name, { ...request, replace: answer === "Replace" ? existing : [] });
    }
    await this.#refresh();
    byId("jobs").lastElementChild?.scrollIntoView({ block: "nearest" });
    return result.skipped;
  }

  async #poll() {
    await this.#refresh();
    setTimeout(() => this.#poll(), POLL_MS);
  }

  async #send(name, values) {
    this.#complaint = await call(name, values).then(
      () => "",
      (error) => error.message,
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
    const ids = new Set(jobs.map((job) => job.id));
    for (const [id, row] of this.#rows) {
      if (!ids.has(id) && this.#rows.delete(id)) row.element.remove();
    }
    for (const job of jobs) this.#update(this.#rows.get(job.id) ?? this.#addRow(job), job);
  }

  #addRow(job) {
    const row = {
      state: make("span", { className: "state" }),
      buttons: [0, 1].map(() => make("button", { type: "button", className: "small" })),
      bar: make("progress", { ariaLabel: `Progress of ${job.output}` }),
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
    row.element = make("li", {}, title, line, row.bar, row.status, row.note, row.warnings);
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
    write(row.status, job.status);
    write(row.note, job.note ?? "");
    row.status.className = job.state === "failed" ? "error" : "faint";
    Object.assign(row.bar, { hidden: !isRunning, value: job.share ?? 0 });
    if (row.warnings.textContent !== job.warnings.join("")) {
      row.warnings.replaceChildren(
        ...job.warnings.map((text) => make("p", { className: "warning" }, text)),
      );
    }
    row.buttons.forEach((button, n) => {
      const label = ACTIONS[job.state][n] ?? "";
      write(button, label);
      Object.assign(button, { hidden: !label, onclick: () => this.#act(job, label.toLowerCase()) });
    });
  }

  async #act(job, action) {
    if (action === "retry" && job.blocked) {
      const answer = await ask("Replace what is in this job's way?", job.status, [
        "Replace",
        "Only retry",
      ]);
      if (!answer) return;
      if (answer === "Replace") action = "replace";
    }
    await this.#send("queue/act", { id: job.id, action });
  }
}

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
