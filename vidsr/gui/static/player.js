import { byId } from "../../viewer/dom.js";
import { nameOf } from "./files.js";

const [dialog, video] = [byId("player"), byId("player").querySelector("video")];

/** Plays the file of a finished job. */
export function play(job) {
  byId("player-title").textContent = nameOf(job.output);
  byId("player-error").textContent = "";
  video.onerror = () => {
    byId("player-error").textContent =
      "This browser cannot play the file, or it has been moved. Open its folder, and use a player.";
  };
  video.src = new URL(`../../result/${encodeURIComponent(job.id)}`, import.meta.url);
  dialog.showModal();
  video.play().catch(() => {}); // its controls remain
}

dialog.onclose = () => {
  video.onerror = null;
  video.removeAttribute("src");
  video.load();
};
