import { byId } from "../../viewer/dom.js";

const SIZES = [
  ["As it is", {}],
  ["Twice as large", { scale: "2" }],
  ["Four times as large", { scale: "4" }],
  ["720p", { size: "1280x720" }],
  ["1080p, full HD", { size: "1920x1080" }],
  ["4K", { size: "3840x2160" }],
];

/** One menu for the two settings that give a size. Returns what makes it follow the form. */
export function setUpSize(form) {
  const menu = byId("size");
  const other = Object.assign(new Option("As set under Size, below"), { disabled: true });
  menu.append(...SIZES.map(([label]) => new Option(label)), other);
  menu.onchange = () => {
    const { scale, size, pad, ...rest } = form.values;
    const chosen = SIZES[menu.selectedIndex][1];
    form.load({ ...rest, ...chosen, ...(chosen.size && pad ? { pad } : {}) });
  };
  return () => {
    const { scale, size } = form.values;
    const index = SIZES.findIndex(([, own]) => own.scale == scale && own.size === size);
    other.hidden = index >= 0;
    menu.selectedIndex = index >= 0 ? index : SIZES.length;
  };
}
