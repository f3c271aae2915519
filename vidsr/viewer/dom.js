export const byId = (id) => document.getElementById(id);

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Makes an element. Strings among the children become text, never markup. */
export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter(Boolean));
  return element;
}

/** Calls `begin` as a drag begins, and the function that it returns at each move. */
export function onDrag(element, begin, end = () => {}) {
  let move = null;
  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    move = begin(event);
    element.setPointerCapture(event.pointerId);
  });
  element.addEventListener("pointermove", (event) => move?.(event));
  element.addEventListener("lostpointercapture", () => {
    move = null;
    end();
  });
}

/** Copies the text of `element` when `button` is pressed, or failing that selects it. */
export function copies(button, element) {
  const label = button.textContent;
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(element.textContent);
      button.textContent = "Copied";
      setTimeout(() => (button.textContent = label), 1500);
    } catch {
      getSelection().selectAllChildren(element);
    }
  });
}
