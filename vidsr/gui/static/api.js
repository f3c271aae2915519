const BASE = new URL("../../api/", import.meta.url);
const NO_SERVER = "vidsr gui has stopped; start it again, and open the address that it prints";

/** Returns a call's answer, or throws an error with the server's `message` and `setting`. */
export async function call(name, values = {}) {
  return (await post(name, values)).json();
}

/** Yields the events of a call that answers with JSON lines. `signal` cancels its work. */
export async function* events(name, values, signal) {
  const { body } = await post(name, values, signal);
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (;;) {
    const { value, done } = await reader.read().catch(stopped);
    if (done) return;
    const lines = value.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop();
    yield* lines.map((line) => JSON.parse(line));
  }
}

async function post(name, values, signal) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, signal };
  const response = await fetch(BASE + name, { ...request, body: JSON.stringify(values) }).catch(
    stopped,
  );
  if (response.ok) return response;
  if (response.status === 403) stopped(); // another server has the port now
  const isJson = response.headers.get("Content-Type") === "application/json";
  throw Object.assign(
    new Error(),
    isJson ? await response.json() : { message: await response.text() },
  );
}

function stopped() {
  throw new Error(NO_SERVER);
}
