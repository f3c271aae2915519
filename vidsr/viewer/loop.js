// Two <video> elements drift apart, which shows at the wipe. So a loop is a list of pictures,
// and one clock picks the picture of both sides.

/** Plays one side's frames on a canvas. */
export class Loop {
  #canvas;
  #frames = null;
  #wanted = "";
  #bitmaps = [];
  #drawn = -1;

  /** The part of the picture that the canvas holds: left, top, width and height, as shares. */
  part = [0, 0, 1, 1];

  constructor(canvas) {
    this.#canvas = canvas;
  }

  get hasFrames() {
    return this.#frames !== null;
  }

  get isReady() {
    return this.#bitmaps.length > 0;
  }

  /** Takes other frames, or none. */
  set frames(frames) {
    if (frames === this.#frames) return;
    this.#frames = frames;
    this.#wanted = "";
    this.#keep([]);
  }

  /** Decodes `part` alone, and no wider than `width`: whole frames would take gigabytes. */
  async prepare(part, width) {
    const [frames, wanted] = [this.#frames, `${part} ${width}`];
    if (!frames || wanted === this.#wanted) return;
    this.#wanted = wanted;
    const bitmaps = [];
    let exact = part;
    for (const { url } of frames) {
      const whole = await createImageBitmap(blobOf(url));
      const sides = [whole.width, whole.height];
      const area = part.map((share, n) => Math.max(n >> 1, Math.round(share * sides[n % 2])));
      const shrink = Math.min(1, width / area[2]);
      const [resizeWidth, resizeHeight] = area.slice(2).map((n) => Math.ceil(n * shrink));
      const size = { resizeWidth, resizeHeight, resizeQuality: "medium" };
      bitmaps.push(await createImageBitmap(whole, ...area, size));
      whole.close();
      exact = area.map((pixels, n) => pixels / sides[n % 2]);
      if (frames !== this.#frames || wanted !== this.#wanted) {
        return bitmaps.forEach((bitmap) => bitmap.close());
      }
    }
    this.part = exact;
    Object.assign(this.#canvas, { width: bitmaps[0].width, height: bitmaps[0].height });
    this.#keep(bitmaps);
  }

  /** Shows the frame of `time`, on the video's clock. */
  draw(time) {
    const index = Math.max(
      0,
      this.#frames.findLastIndex((frame) => frame.time <= time),
    );
    if (index === this.#drawn) return;
    this.#drawn = this.#canvas.dataset.frame = index;
    this.#canvas.getContext("2d", { alpha: false }).drawImage(this.#bitmaps[index], 0, 0);
  }

  #keep(bitmaps) {
    this.#bitmaps.forEach((bitmap) => bitmap.close());
    this.#bitmaps = bitmaps;
    this.#drawn = -1;
  }
}

/** Returns the start and the end of the time that all of `loops` cover. */
export function sharedTime(loops) {
  const start = Math.max(...loops.map((frames) => frames[0].time));
  return [start, Math.min(...loops.map((frames) => frames.at(-1).time + frames.at(-1).seconds))];
}

function blobOf(url) {
  const text = atob(url.slice(url.indexOf(",") + 1));
  const bytes = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
  return new Blob([bytes]);
}
