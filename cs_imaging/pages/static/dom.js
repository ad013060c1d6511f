// Making elements. Text always goes in as text, never as markup.

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made.addEventListener(name.slice(2), value);
    else if (value !== false && value !== undefined) made.setAttribute(name, value === true ? "" : value);
  }
  made.append(...children.filter((child) => child !== null));
  return made;
}

export const byId = (id) => document.getElementById(id);

export const pageData = () => JSON.parse(byId("data").textContent);

export const button = (text, onclick, attributes = {}) =>
  element("button", { type: "button", onclick, ...attributes }, text);

export const paragraphs = (texts, kind) => texts.map((text) => element("p", { class: kind }, text));

/** A row of buttons of which one is pressed. `options` has each one's text by its value. */
export class Segments {
  constructor(label, options, choose) {
    this.buttons = new Map(Object.entries(options).map(([value, text]) => [value, button(text, () => choose(value))]));
    this.node = element("div", { class: "segments", role: "group", "aria-label": label }, ...this.buttons.values());
  }

  /** With fewer than two values on offer, the row is hidden. */
  set(chosen, offered = [...this.buttons.keys()]) {
    for (const [value, one] of this.buttons) {
      one.setAttribute("aria-pressed", value === chosen);
      one.hidden = !offered.includes(value);
    }
    this.node.hidden = offered.length < 2;
  }
}

/** Each button with data-copy copies the element of that id. Where that is not allowed, it selects it. */
export function enableCopying() {
  for (const one of document.querySelectorAll("[data-copy]")) {
    one.addEventListener("click", async () => {
      const source = byId(one.dataset.copy);
      try {
        await navigator.clipboard.writeText(source.textContent);
        one.textContent = "Copied";
        setTimeout(() => (one.textContent = "Copy"), 1200);
      } catch {
        getSelection().selectAllChildren(source);
      }
    });
  }
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** How many more digits it takes to tell values apart, where their range lies far from 0. */
export const extraDigits = ([low, high]) =>
  clamp(Math.floor(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low))), 0, 10);

/** Whole numbers as they are, and others to so many digits. */
export function numberText(value, digits = 5) {
  const size = Math.abs(value);
  let text = String(Number(value.toPrecision(digits)));
  if (Number.isInteger(value) && size < 1e10) text = String(value);
  else if (size < 1e-3 || size >= 1e6) text = Number(text).toExponential();
  return text.replace(/-/g, "−");
}
