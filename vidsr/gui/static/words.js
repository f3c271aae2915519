// The server words things as the command does. The page has controls in place of flags.
const labels = new Map();

export function learnLabels(fields) {
  for (const { flag, label } of fields) labels.set(flag, label);
}

/** Returns `message` with each flag replaced by the name of its control. */
export function plain(message) {
  return message
    .replace(/; use --overwrite.*/, "; Retry can replace it")
    .replace(/(?<![\w/-])--[a-z][a-z-]*/g, (flag) =>
      labels.has(flag) ? `“${labels.get(flag)}”` : flag,
    );
}

export function clock(seconds) {
  const text = new Date(Math.round(seconds * 100) * 10).toISOString().slice(11, 22);
  return text.replace(/^(00:)?0?/, "");
}
