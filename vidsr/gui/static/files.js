import { byId, make } from "../../viewer/dom.js";
import { call } from "./api.js";

export const nameOf = (path) => path.split("/").at(-1);
export const folderOf = (path) => path.split("/").slice(0, -1).join("/") || ".";

/** Names a video. A DVD's title has several parts, and the served folder may itself be a disc. */
export const titleOf = (parts) => (parts[0] === "." ? "This disc" : parts.map(nameOf).join(" + "));

/** Shows the dialog at `folder`. `open` gets the parts of the video that is chosen. */
export async function chooseVideo(folder, open) {
  const dialog = byId("files");
  const entry = (text, className, onclick) =>
    make("button", { type: "button", className, onclick }, text);
  const way = (text, target) => entry(text, "folder", () => chooseVideo(target, open));
  const video = (parts) =>
    entry(titleOf(parts), "", () => {
      dialog.close();
      open(parts);
    });
  const rows = folder === "." ? [] : [way("← Up", folderOf(folder))];
  byId("files-error").textContent = "";
  try {
    const listing = await call("folder", { folder });
    byId("files-path").textContent = listing.path;
    rows.push(
      ...listing.folders.map((path) => way(`${nameOf(path)}/`, path)),
      ...listing.videos.map(video),
    );
    const note = listing.cut_at
      ? `Only the first ${listing.cut_at} are listed.`
      : "There is no video here.";
    if (listing.cut_at || !listing.videos.length)
      rows.push(make("p", { className: "faint" }, note));
  } catch (error) {
    byId("files-error").textContent = error.message;
  }
  byId("files-list").replaceChildren(...rows);
  if (!dialog.open) dialog.showModal();
  rows[0]?.focus();
}

byId("files-list").addEventListener("keydown", (event) => {
  const way = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
  if (!way) return;
  event.preventDefault();
  event.target[way]?.focus();
});
