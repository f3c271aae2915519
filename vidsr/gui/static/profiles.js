import { byId, make } from "../../viewer/dom.js";
import { call } from "./api.js";
import { ask } from "./ask.js";
import { plain } from "./words.js";

const GOALS = { home: "Home video", hd: "Faithful HD", archive: "Archive", edit: "For editing" };

const spelt = (values) => JSON.stringify(Object.entries(values).sort());

/** The menu of goals, which are profiles, and saving the form's settings as one. */
export class Profiles {
  /** The name and the settings of the goal that was last picked. */
  goal;
  #form;
  #own;
  #folder = ".";

  constructor(form, own, goal = null) {
    [this.#form, this.#own, this.goal] = [form, own, goal];
    byId("profile").onchange = () => this.#reporting(() => this.#load());
    byId("save-profile").onclick = () => this.#reporting(() => this.#save());
  }

  /** Offers the profiles that come with vidsr, those in the served folder, and those in `folder`. */
  list(folder) {
    this.#folder = folder;
    return this.#reporting(async () => {
      const found = await call("profiles", { beside: folder });
      const names = new Set([...Object.keys(GOALS), ...found]);
      const options = [...names].map((name) => new Option(GOALS[name] ?? name, name));
      byId("profile").replaceChildren(new Option("Your own settings", ""), ...options);
      this.follow();
    });
  }

  /** The menu names a goal only while the settings are that goal's. */
  follow() {
    const shared = (values) => spelt(this.withAutomatic(this.#own.split(values)[0], values));
    const holds = this.goal && shared(this.goal.settings) === shared(this.#form.values);
    byId("profile").value = holds ? this.goal.name : "";
  }

  /** Gives `shared` back the goal's automatic crop, if one video's own has taken its place. */
  withAutomatic(shared, values) {
    return this.goal?.settings.crop === "auto" && values.crop ? { crop: "auto", ...shared } : shared;
  }

  async #load() {
    const name = byId("profile").value;
    this.goal = name ? { name, settings: await call("profiles/load", { name }) } : null;
    if (!this.goal) return;
    const own = this.#own.split(this.#form.values)[1];
    const stored = this.#own.split(this.goal.settings)[1];
    this.#form.load({ ...this.goal.settings, ...own, ...stored });
  }

  async #save() {
    const input = make("input", {
      type: "text",
      required: true,
      ariaLabel: "Name",
      placeholder: "tapes.toml",
    });
    if (!(await ask("Save these settings as a profile", input, ["Save"]))) return;
    const request = { name: input.value, settings: this.#form.values };
    const { name, saved } = await call("profiles/save", request);
    if (!saved) {
      if (!(await ask("Replace this profile?", `${name} exists.`, ["Replace"]))) return;
      await call("profiles/save", { ...request, replace: true });
    }
    this.goal = { name, settings: request.settings };
    await this.list(this.#folder);
  }

  async #reporting(work) {
    byId("profile-error").textContent = "";
    await work().catch((error) => (byId("profile-error").textContent = plain(error.message)));
  }
}
