// A small chart of one value for each index, as bars from zero, with dots for a second series.

import { element, numberText } from "pages/dom.js";

const HEIGHT = 96;

function shape(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

/** The scale reaches as far as the largest of `scaled`. */
export function stems(bars, dots, scaled) {
  const low = scaled.reduce((least, value) => Math.min(least, value), 0);
  const high = scaled.reduce((most, value) => Math.max(most, value), 0);
  const y = (value) => 4 + ((HEIGHT - 8) * (high - value)) / (high - low || 1);
  const x = (index) => `${(100 * (index + 0.5)) / bars.length}%`;
  const chart = shape("svg", { height: HEIGHT, width: "100%", "aria-hidden": true });
  const thickness = bars.length > 128 ? 1 : 3;
  chart.append(shape("line", { class: "zero", x1: 0, x2: "100%", y1: y(0), y2: y(0) }));
  bars.forEach((value, index) => {
    chart.append(shape("line", { x1: x(index), x2: x(index), y1: y(0), y2: y(value), "stroke-width": thickness }));
  });
  for (const [index, value] of dots?.entries() ?? []) {
    chart.append(shape("circle", { cx: x(index), cy: y(value), r: (thickness + 1) / 2 }));
  }
  const ends = [high, low].map((end) => element("span", {}, numberText(end, 3)));
  return element("div", { class: "stems" }, element("div", {}, ...ends), chart);
}
