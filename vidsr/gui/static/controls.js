// A control for each form of setting: {element, input, show(value)}. It reports a change with
// `set(value)`, where undefined means "not given". Values stay text: the server checks them.
import { make } from "../../viewer/dom.js";

const SLIDER_SPAN = 1; // wider ranges are mostly used near one end

export function controlFor(field, set) {
  const makers = { switch: checkbox, choice: menu, pairs: lines, number, strength };
  return (makers[field.form] ?? text)(field, set);
}

function checkbox(field, set) {
  const input = make("input", {
    type: "checkbox",
    onchange: () => set(input.checked || undefined),
  });
  return { element: input, input, show: (value) => (input.checked = Boolean(value)) };
}

/** A switch, with a slider for how strongly it acts once it is on. */
function strength(field, set) {
  const slider = make("input", { type: "range", min: 0.05, max: 1, step: 0.05 });
  const show = (value) => {
    const share = value === "auto" ? 1 : Number(value) || 0;
    [input.checked, slider.hidden, slider.value] = [share > 0, !share, share || 1];
  };
  const change = (value) => [show, set].forEach((each) => each(value));
  const input = make("input", {
    type: "checkbox",
    onchange: () => change(input.checked ? "auto" : undefined),
  });
  slider.ariaLabel = `${field.label} strength`;
  slider.oninput = () => set(slider.value);
  return { element: make("div", { className: "row" }, input, slider), input, show };
}

function menu(field, set) {
  const unset = field.default ?? "";
  const input = make("select", {
    onchange: () => set(input.value === unset ? undefined : input.value),
  });
  if (!unset) input.add(new Option("automatic", ""));
  for (const choice of field.choices) input.add(new Option(choice, choice));
  return { element: input, input, show: (value) => (input.value = value ?? unset) };
}

function text(field, set) {
  const isNumber = field.minimum !== null;
  const input = make("input", {
    type: "text",
    spellcheck: false,
    autocomplete: "off",
    inputMode: isNumber ? "decimal" : "text",
    placeholder: field.default ?? (isNumber ? "auto" : field.metavar === "T" ? "0:00" : field.metavar),
    oninput: () => set(input.value.trim() || undefined),
    onchange: () => input.oninput(),
  });
  return { element: input, input, show: (value) => (input.value = value ?? "") };
}

function number(field, set) {
  if (field.maximum - field.minimum > SLIDER_SPAN) return text(field, set);
  const slider = make("input", {
    type: "range",
    min: field.minimum,
    max: field.maximum,
    step: 0.05,
  });
  const slide = (value) => (slider.value = value ?? field.default ?? field.maximum);
  const box = text(field, (value) => {
    slide(value);
    set(value);
  });
  slider.ariaLabel = `${field.label} slider`;
  slider.oninput = () => set(box.show(slider.value));
  const show = (value) => [box.show, slide].forEach((each) => each(value));
  return { element: make("div", { className: "row" }, slider, box.input), input: box.input, show };
}

function lines(field, set) {
  const input = make("textarea", {
    rows: 2,
    spellcheck: false,
    placeholder: "name=value, one a line",
  });
  input.oninput = () => {
    const filled = input.value.split("\n").filter((line) => line.trim());
    const pairs = filled.map((line) =>
      line
        .trim()
        .match(/([^=]*)=?(.*)/)
        .slice(1),
    );
    set(pairs.length ? Object.fromEntries(pairs) : undefined);
  };
  return {
    element: input,
    input,
    show: (value) => (input.value = pairsOf(value ?? {}).join("\n")),
  };
}

export const pairsOf = (value) => Object.entries(value).map((pair) => pair.join("="));
