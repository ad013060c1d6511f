// What a click on the picture opens: one block on its way through the solver, or one patch with its atoms.

import { paint } from "pages/colours.js";
import { button, byId, element, numberText } from "pages/dom.js";
import { Latest } from "app/connection.js";
import { stems } from "app/stems.js";

const MOST_STAGES = 6; // that are shown side by side
const GREEN = 1;

const rowOf = ({ data, shape }, index) =>
  data.subarray(...[index, index + 1].map((at) => (at * data.length) / shape[0]));
const spanOf = (values) => [Math.min(...values), Math.max(...values)];
const figure = (content, ...caption) => element("figure", {}, content, element("figcaption", {}, ...caption));
const part = (title, kind, ...content) => element("div", { class: kind }, element("h4", {}, title), ...content);

function tile(values, range) {
  const side = Math.sqrt(values.length);
  return paint(element("canvas"), { kind: "picture", channels: 1, at: (pixel) => values[pixel] }, side, side, range);
}

function block({ readings, thresholds, estimates, coefficients, truth, true_coefficients: trueCoefficients }) {
  const last = estimates.shape[0] - 1;
  const count = Math.min(last + 1, MOST_STAGES);
  const steps = Array.from({ length: count }, (_, index) => (last ? Math.round((index * last) / (count - 1)) : 0));
  const range = spanOf([...steps.map((step) => rowOf(estimates, step)), truth?.data ?? []].flatMap((one) => [...one]));
  // The first coefficient is the block's mean, which would dwarf the others.
  const [recovered, known] = [(step) => rowOf(coefficients, step).subarray(1), trueCoefficients?.data.subarray(1)];
  const chart = element("div");
  const choose = (step) => {
    chart.replaceChildren(stems(recovered(step), known, [...recovered(last), ...(known ?? [])]));
    for (const [index, stage] of stages.entries()) stage.setAttribute("aria-pressed", steps[index] === step);
  };
  const stages = steps.map((step) => {
    const caption = thresholds.length ? `τ ${numberText(thresholds[step], 2)}` : "result";
    const shown = figure(tile(rowOf(estimates, step), range), caption);
    return button(shown, () => choose(step), { title: `Step ${step + 1} of ${last + 1}` });
  });
  choose(last);
  const original = truth ? [figure(tile(truth.data, range), "true")] : [];
  const legend = [
    element("i", { class: "recovered" }),
    "recovered",
    ...(known ? [element("i", { class: "true" }), "true"] : []),
  ];
  return [
    part(
      `Its ${readings.data.length} readings`,
      "narrow",
      figure(stems(readings.data, null, readings.data), "y = Φ · block"),
    ),
    part("DCT coefficients after the mean, by frequency", "wide", figure(chart, ...legend)),
    part(
      thresholds.length ? "The estimate as the threshold τ falls" : "The estimate",
      "",
      element("div", { class: "tiles" }, ...stages, ...original),
    ),
  ];
}

function patch({ truth, approximation, error, epsilon, atoms, weights }) {
  const range = spanOf([...truth.data, ...approximation.data]);
  const both = [figure(tile(truth.data, range), "true"), figure(tile(approximation.data, range), "the sum")];
  const shown = Array.from(weights.data, (weight, index) => {
    const reach = Math.max(...rowOf(atoms, index).map(Math.abs));
    return figure(tile(rowOf(atoms, index), [-reach, reach]), `× ${numberText(Number(weight.toPrecision(3)), 3)}`);
  });
  return [
    part(`Error ${numberText(error, 3)}, for ε ${epsilon}`, "", element("div", { class: "tiles" }, ...both)),
    part(
      `${shown.length} atom${shown.length === 1 ? "" : "s"}, largest first`,
      "wide",
      element("div", { class: "tiles" }, ...shown),
    ),
  ];
}

export class CloseUp {
  #pixel;

  constructor(viewer, error) {
    this.viewer = viewer;
    this.requests = new Latest({
      message: (message, request) => message.close_up && this.#show(message.close_up, request),
      error,
    });
    addEventListener("keydown", (event) => event.key === "Escape" && this.close());
  }

  /** Of a result, at a new pixel or at the last one. */
  open({ result, opens, scene }, pixel = this.#pixel) {
    if (!result || !pixel) return;
    if (!opens) return this.close();
    this.#pixel = pixel;
    const [row, column] = pixel.map((at, axis) => at + scene.offset[axis]);
    const band = scene.colour ? GREEN : this.viewer.place.band * (scene.axes.at(-1)?.step ?? 1);
    this.requests.ask({ action: "close_up", asked: { result, row, column, band }, opens, scene });
  }

  close() {
    this.requests.cancel();
    this.#pixel = undefined;
    byId("close-up").hidden = true;
    this.viewer.point({ mark: null });
  }

  #show(found, { opens, scene, asked }) {
    const side = (found.estimates ?? found.truth).shape[1];
    const corner = found.corner.map((at, axis) => at - scene.offset[axis]);
    const [row, column] = corner.map((at, axis) => at + scene.origin[axis]);
    const band = scene.colour ? ", in green" : (scene.axes.length && `, band ${asked.band}`) || "";
    const title = element("h3", {}, `The ${side}×${side} ${opens} at row ${row}, column ${column}${band}`);
    const close = button("Close", () => this.close(), { class: "quiet" });
    const parts = element("div", { class: "parts" }, ...{ block, patch }[opens](found));
    byId("close-up").replaceChildren(element("header", {}, title, close), parts);
    byId("close-up").hidden = false;
    this.viewer.point({ mark: [...corner, side] });
  }
}
