// The viewer's controls. They show its state, and ask it for changes.

import { colourBar } from "pages/colours.js";
import { button, element, numberText, Segments } from "pages/dom.js";

const MODES = { side: "Side by side", flip: "Flip", wipe: "Wipe" };
const QUANTITIES = { picture: "Picture", phase: "Phase", error: "Error", expected: "Expected error" };
const KEYS = {
  "Drag, wheel, pinch": "move and zoom. In a long page, click the picture first",
  "+ − 0": "zoom in, zoom out, show all",
  "Arrows, Enter": "move the pointer (with Shift, further), and click",
  "Space, 1 to 9": "flip to the next picture, or to that one",
  "S, W": "side by side, wipe",
  "E, X, P": "error, expected error, phase",
  "[ ]": "the frame, slice or band before and after",
};

function slider(label, attributes, set) {
  const input = element("input", { type: "range", ...attributes, oninput: () => set(input.valueAsNumber) });
  const shown = element("output", { "aria-hidden": "true" });
  return { input, shown, node: element("label", { class: "slider" }, element("span", {}, label), input, shown) };
}

export class Toolbars {
  constructor(viewer) {
    this.viewer = viewer;
    this.modes = new Segments("Arrangement", MODES, (mode) => viewer.set({ mode }));
    this.quantities = new Segments("Quantity", QUANTITIES, (quantity) => viewer.set({ quantity }));
    this.choices = element("div", { class: "group" });
    this.zoom = button("", () => viewer.zoomBy(0), { class: "zoom", title: "Show all" });
    const zooming = element(
      "div",
      { class: "segments" },
      button("−", () => viewer.zoomBy(1 / 2), { "aria-label": "Zoom out" }),
      this.zoom,
      button("+", () => viewer.zoomBy(2), { "aria-label": "Zoom in" }),
    );
    const keys = Object.entries(KEYS).flatMap(([key, text]) => [element("dt", {}, key), element("dd", {}, text)]);
    const help = element("details", { class: "keys" }, element("summary", {}, "Keys"), element("dl", {}, ...keys));
    const end = element("div", { class: "group end zooming" }, zooming, help);
    this.above = element("div", { class: "toolbar" }, this.modes.node, this.quantities.node, this.choices, end);

    this.levels = Object.entries({ brightness: "Brightness", contrast: "Contrast" }).map(([name, label]) => ({
      name,
      ...slider(label, { min: -1, max: 1, step: 0.01 }, (value) => viewer.setLevels({ [name]: value })),
    }));
    this.reset = button("Reset", () => viewer.setLevels({ brightness: 0, contrast: 0 }), { class: "quiet" });
    const levels = element("div", { class: "group end levels" }, ...this.levels.map(({ node }) => node), this.reset);
    this.axes = element("div", { class: "toolbar axes" });
    this.bars = element("div", { class: "group" });
    this.place = element("output", { class: "place" });
    this.below = element("div", {}, this.axes, element("div", { class: "toolbar" }, this.bars, this.place, levels));
  }

  /** `bars` has [label, kind, range] for each scale that is in use. */
  update(bars) {
    const { scene, state, modes, quantities, levels } = this.viewer;
    this.modes.set(state.mode, modes);
    this.quantities.set(state.quantity, quantities);
    this.quantities.buttons.get("picture").textContent = quantities.includes("phase") ? "Magnitude" : "Picture";
    this.bars.replaceChildren(...bars.map((bar) => colourBar(...bar)));
    for (const { name, input } of this.levels) input.value = levels[name];
    this.reset.disabled = !levels.brightness && !levels.contrast;
    this.updateChoices(scene, state);
    this.updateAxes(scene, state);
  }

  /** Controls are made anew only when they differ, so that they keep the focus. */
  updateChoices(scene, state) {
    const titles = scene.pictures.map(({ title }) => title);
    const wipe = titles.length > 2 ? { first: "Left", second: "Right" } : {};
    const names = { side: {}, flip: { first: "Picture" }, wipe }[state.mode];
    const key = JSON.stringify([titles, names]);
    if (key !== this.choicesKey) {
      this.choicesKey = key;
      const selectOf = ([name, label]) => {
        const onchange = (event) => this.viewer.set({ [name]: event.target.selectedIndex });
        return element("select", { name, "aria-label": label, onchange }, ...titles.map((text) => new Option(text)));
      };
      this.choices.replaceChildren(...Object.entries(names).map(selectOf));
    }
    for (const select of this.choices.children) select.selectedIndex = state[select.name];
  }

  updateAxes({ axes }, { along }) {
    if (JSON.stringify(axes) !== this.axesKey) {
      this.axesKey = JSON.stringify(axes);
      this.sliders = axes.map(({ name, count, step }, axis) =>
        slider(name, { max: Math.ceil(count / step) - 1 }, (index) => this.viewer.moveAlong(axis, index)),
      );
      this.axes.replaceChildren(...this.sliders.map(({ node }) => node));
    }
    axes.forEach(({ count, step }, axis) => {
      this.sliders[axis].input.value = along[axis];
      this.sliders[axis].shown.textContent = `${along[axis] * step} (0 to ${count - 1})`;
    });
  }

  follow(camera, probe, [top, left]) {
    this.zoom.textContent = `${numberText(camera.scale, camera.scale < 10 ? 2 : 3)}×`;
    this.place.textContent = probe ? `row ${top + probe[0]}, column ${left + probe[1]}` : "";
  }
}
