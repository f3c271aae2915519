import { byId, make } from "../../viewer/dom.js";
import { call } from "./api.js";
import { ask } from "./ask.js";

export const nameOf = (path) => path.split("/").at(-1);
export const folderOf = (path) => path.split("/").slice(0, -1).join("/") || ".";

/** Names a video. A DVD's title has several parts, and the served folder may itself be a disc. */
export const titleOf = (parts) => (parts[0] === "." ? "This disc" : parts.map(nameOf).join(" + "));

/** Shows the dialog at `folder`. `open` gets the parts of the video that is chosen. */
export const chooseVideo = (folder, open) => browse(folder, { open });

/** Likewise, but `choose` gets the name of a folder, which may be a new one. */
export const chooseFolder = (folder, choose) => browse(folder, { choose });

async function browse(folder, purpose) {
  const dialog = byId("files");
  const entry = (text, className, onclick) =>
    make("button", { type: "button", className, onclick }, text);
  const way = (text, target) => entry(text, "folder", () => browse(target, purpose));
  const file = (parts, className) =>
    entry(titleOf(parts), className, () => {
      dialog.close();
      purpose.open(parts);
    });
  const note = (text) => make("p", { className: "faint" }, text);
  const rows = folder === "." ? [] : [way("← Up", folderOf(folder))];
  byId("files-error").textContent = "";
  try {
    const listing = await call("folder", { folder });
    byId("files-path").textContent = listing.path;
    rows.push(...listing.folders.map((path) => way(`${nameOf(path)}/`, path)));
    if (purpose.open) {
      rows.push(...listing.videos.map((parts) => file(parts, "")));
      rows.push(...listing.others.map((name) => file([name], "faint")));
      if (!listing.videos.length) rows.push(note("No file here looks like a video."));
    }
    if (listing.cut_at) rows.push(note(`Only the first ${listing.cut_at} are listed.`));
  } catch (error) {
    byId("files-error").textContent = error.message;
  }
  byId("files-title").textContent = purpose.open ? "Open a video" : "A folder for the results";
  byId("files-new").hidden = byId("files-choose").hidden = !purpose.choose;
  byId("files-new").onclick = () => makeFolder(folder, purpose);
  byId("files-choose").onclick = () => {
    dialog.close();
    purpose.choose(folder);
  };
  byId("files-list").replaceChildren(...rows);
  if (!dialog.open) dialog.showModal();
  rows[0]?.focus();
}

async function makeFolder(parent, purpose) {
  const input = make("input", { type: "text", required: true, ariaLabel: "Name" });
  if (!(await ask("Make a folder", input, ["Make"]))) return;
  try {
    await browse(await call("folder/make", { name: `${parent}/${input.value}` }), purpose);
  } catch (error) {
    byId("files-error").textContent = error.message;
  }
}

byId("files-list").addEventListener("keydown", (event) => {
  const way = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
  if (!way) return;
  event.preventDefault();
  event.target[way]?.focus();
});
