import { make } from "../../viewer/dom.js";
import { controlFor, pairsOf } from "./controls.js";
import { plain } from "./words.js";

/** The settings, made from the server's description of them. */
export class Form {
  /** The settings that are given, by name. */
  values = {};
  #rows = new Map();
  #groups = new Map();
  #lastChanged = null;
  #onchange;

  constructor(root, fields, onchange) {
    this.#onchange = onchange;
    for (const field of fields) {
      const row = this.#makeRow(field);
      this.#rows.set(field.name, row);
      (field.heading ? this.#group(root, field.heading) : root).append(row.element);
    }
    this.#show(this.#rows.keys());
  }

  /** Replaces all settings. */
  load(values) {
    [this.values, this.#lastChanged] = [{ ...values }, null];
    this.#show(this.#rows.keys());
    this.#onchange();
  }

  set(name, value) {
    this.#rows.get(name).control.show(value);
    this.#change(name, value);
  }

  /** Puts `element` beside a setting's control. */
  attach(name, element) {
    const { control } = this.#rows.get(name);
    const row = make("div", { className: "row" });
    control.element.replaceWith(row);
    row.append(control.element, element);
  }

  /** Shows `error` under its setting, and returns whether it has one. With no error, clears. */
  complain(error) {
    // A clash that names no setting came with the last change.
    const name = error?.setting ?? (error?.kind === "SettingsError" ? this.#lastChanged : null);
    for (const [each, { message, control }] of this.#rows) {
      message.textContent = plain(each === name ? error.message : (error?.others?.[each] ?? ""));
      control.input.ariaInvalid = message.textContent ? "true" : null;
      if (message.textContent) message.closest("details")?.toggleAttribute("open", true);
    }
    const element = this.#rows.get(name)?.element;
    element?.scrollIntoView({ block: "nearest" });
    return Boolean(element);
  }

  /** Says how `values` differ from `others`, like "preset fast, noise 5". */
  differences(values, others) {
    const said = (field, value = field.default) => {
      if (field.form === "switch") return value ? "on" : "off";
      if (field.form === "strength" && ["auto", "1", "0"].includes(String(value)))
        return value == 0 ? "off" : "on";
      if (value === null) return "not set";
      return typeof value === "object" ? pairsOf(value).join(" ") : String(value);
    };
    return [...this.#rows.values()]
      .map(({ field }) => [
        field.label.toLowerCase(),
        said(field, values[field.name]),
        said(field, others[field.name]),
      ])
      .filter(([, own, other]) => own !== other)
      .map(([label, own]) => `${label} ${own}`)
      .join(", ");
  }

  #change(name, value) {
    if (JSON.stringify(value) === JSON.stringify(this.values[name])) return;
    const cleared = value === undefined ? [name] : this.#rows.get(name).field.clears;
    this.values = { ...this.values, [name]: value };
    for (const each of cleared) delete this.values[each];
    this.#lastChanged = name;
    this.#show(cleared.filter((each) => each !== name));
    this.#onchange();
  }

  /** Puts the values of `names` into their controls, and marks all that are given. */
  #show(names) {
    for (const name of names) this.#rows.get(name).control.show(this.values[name]);
    for (const [name, { element }] of this.#rows)
      element.classList.toggle("changed", name in this.values);
    for (const group of this.#groups.values()) {
      const count = group.querySelectorAll(".changed").length;
      group.querySelector("summary small").textContent = count ? `${count} set` : "";
    }
  }

  #makeRow(field) {
    const id = `setting-${field.name}`;
    const control = controlFor(field, (value) => this.#change(field.name, value));
    Object.assign(control.input, { id, name: field.name });
    control.input.setAttribute("aria-describedby", `${id}-error ${id}-help`);
    const message = make("p", { id: `${id}-error`, className: "error", role: "alert" });
    const label = make("label", { htmlFor: id, title: field.flag }, field.label);
    const help = make("small", { id: `${id}-help` }, plain(field.help));
    const element = make("div", { className: "setting" }, label, control.element, message, help);
    return { field, control, message, element };
  }

  #group(root, heading) {
    if (!this.#groups.has(heading)) {
      this.#groups.set(heading, make("details", {}, make("summary", {}, heading, make("small"))));
      root.append(this.#groups.get(heading));
    }
    return this.#groups.get(heading);
  }
}
