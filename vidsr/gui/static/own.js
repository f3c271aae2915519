// Some settings belong to one video, such as its trim. They stay with it when another is opened.
const IN_PIXELS = ["crop", "native_size"];

export class OwnSettings {
  /** By the first part of each video's name. */
  byVideo;
  #names;

  constructor(fields, byVideo = {}) {
    this.#names = new Set(fields.filter((field) => field.is_own).map((field) => field.name));
    this.byVideo = Object.assign(Object.create(null), byVideo);
  }

  /** Returns the settings that any video can have, and those that belong to this one. */
  split(values) {
    const isOwn = ([name, value]) =>
      this.#names.has(name) || (IN_PIXELS.includes(name) && /\d/.test(value));
    const entries = Object.entries(values);
    return [entries.filter((each) => !isOwn(each)), entries.filter(isOwn)].map(Object.fromEntries);
  }

  /** Notes which of `values` belong to `input`. */
  keep(input, values) {
    if (input) this.byVideo[input[0]] = this.split(values)[1];
  }

  of(input) {
    return this.byVideo[input[0]] ?? {};
  }
}
