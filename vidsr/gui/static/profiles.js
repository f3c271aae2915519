import { byId, make } from "../../viewer/dom.js";
import { call } from "./api.js";
import { ask } from "./ask.js";

/** Loading and saving the form's settings. */
export class Profiles {
  #form;
  #folder = ".";

  constructor(form) {
    this.#form = form;
    byId("load-profile").onclick = () => this.#reporting(() => this.#load());
    byId("save-profile").onclick = () => this.#reporting(() => this.#save());
  }

  /** Offers the profiles that come with vidsr, those in the served folder, and those in `folder`. */
  list(folder, chosen = byId("profile").value) {
    this.#folder = folder;
    return this.#reporting(async () => {
      const names = await call("profiles", { beside: folder });
      const options = names.map((name) => new Option(name, name, false, name === chosen));
      byId("profile").replaceChildren(new Option("Profile…", ""), ...options);
    });
  }

  async #load() {
    const name = byId("profile").value;
    if (!name) throw new Error("choose a profile to load");
    this.#form.load(await call("profiles/load", { name }));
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
    await this.list(this.#folder, name);
  }

  async #reporting(work) {
    byId("profile-error").textContent = "";
    await work().catch((error) => (byId("profile-error").textContent = error.message));
  }
}
