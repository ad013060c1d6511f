// From numbers to colours, and the bar that explains them.

import { element, extraDigits, numberText } from "pages/dom.js";

const STOPS = {
  picture: ["000000", "ffffff"],
  error: ["000000", "46146e", "be3755", "fa9114", "ffffbe"],
  map: ["101c48", "274b8f", "1f8a94", "6cc46a", "f7f08a"],
  phase: ["e6dfe4", "7096c2", "51389b", "2b1234", "8d2c50", "c8866a", "e6dfe4"], // its ends meet, as −π and π do
};

function tableOf(stops) {
  const colours = stops.map((stop) => stop.match(/../g).map((pair) => parseInt(pair, 16)));
  return new Uint8ClampedArray(256 * 3).map((_, index) => {
    const along = (Math.floor(index / 3) / 255) * (colours.length - 1);
    const below = Math.min(Math.floor(along), colours.length - 2);
    const [from, to] = [colours[below][index % 3], colours[below + 1][index % 3]];
    return from + (to - from) * (along - below);
  });
}

const TABLES = Object.fromEntries(Object.entries(STOPS).map(([kind, stops]) => [kind, tableOf(stops)]));

/** Fills the canvas with a layer, one pixel for one. */
export function paint(canvas, { kind, channels, at }, height, width, [low, high]) {
  const image = new ImageData(width, height);
  const { data } = image;
  const table = TABLES[kind];
  const gain = 255 / (high - low || 1);
  for (let pixel = 0, to = 0; pixel < height * width; pixel++, to += 4) {
    if (channels === 3) {
      for (let channel = 0; channel < 3; channel++) data[to + channel] = (at(pixel, channel) - low) * gain;
    } else {
      data[to] = (at(pixel, 0) - low) * gain; // which rounds and clips it
      const entry = 3 * data[to];
      data[to] = table[entry];
      data[to + 1] = table[entry + 1];
      data[to + 2] = table[entry + 2];
    }
    data[to + 3] = 255;
  }
  Object.assign(canvas, { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

export function colourBar(label, kind, range) {
  const ramp = element("i");
  ramp.style.background = `linear-gradient(to right, ${STOPS[kind].map((stop) => `#${stop}`).join(", ")})`;
  const [low, high] = kind === "phase" ? ["−π", "π"] : range.map((end) => numberText(end, 3 + extraDigits(range)));
  return element("div", { class: "bar", "data-kind": kind }, element("span", {}, label), low, ramp, high);
}
