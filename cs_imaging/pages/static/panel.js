// One frame of the viewer, with its caption. It shows one picture, or two on either side of a wipe.

import { element, extraDigits, numberText } from "pages/dom.js";
import { followGestures } from "pages/gestures.js";

const ROOM_FOR_VALUES = 48; // a pixel this large on the screen has its value written in it
const MARK = "#ffb000";

const valuesAt = ({ channels, at }, pixel, digits) =>
  Array.from({ length: channels }, (_, channel) => numberText(at(pixel, channel), digits));

export class Panel {
  constructor(gestures, wipeTo) {
    this.canvas = element("canvas", { role: "img" });
    this.captions = element("figcaption");
    this.values = element("div", { class: "values" });
    const oninput = (event) => wipeTo(event.target.valueAsNumber);
    this.wipe = element("input", { type: "range", class: "wipe", max: 1, step: 0.002, "aria-label": "Wipe", oninput });
    const frame = element("div", { class: "frame" }, this.canvas, this.values, this.wipe);
    this.node = element("figure", { class: "panel" }, this.captions, frame);
    followGestures(this.canvas, gestures);
  }

  /** Each side is {title, caption, layer, range, bitmap}. */
  show(sides) {
    this.sides = sides;
    this.wipe.hidden = sides.length < 2;
    this.canvas.setAttribute("aria-label", sides.map((side) => side.title).join(" beside "));
    const captionOf = ({ title, caption }) =>
      element("div", { title: `${title}\n${caption}` }, element("b", {}, title), element("span", {}, caption));
    this.captions.replaceChildren(...sides.map(captionOf));
  }

  /** `probe` is the pixel whose values are shown, and `mark` a square of [row, column, side]. */
  draw(camera, { probe, mark, wipe }) {
    const { canvas } = this;
    const [height, width] = [camera.down, camera.across].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.height !== height || canvas.width !== width) Object.assign(canvas, { height, width });
    this.node.style.width = `${camera.across}px`;
    canvas.style.height = `${camera.down}px`;
    canvas.style.touchAction = camera.zoom > 1 ? "none" : "pan-y";
    this.wipe.value = wipe;

    const context = canvas.getContext("2d");
    context.setTransform(width / camera.across, 0, 0, height / camera.down, 0, 0);
    context.clearRect(0, 0, camera.across, camera.down);
    this.sides.forEach((side, index) => {
      context.save();
      context.beginPath();
      context.rect(index * Math.round(wipe * camera.across), 0, camera.across, camera.down);
      context.clip();
      drawPixels(context, camera, side.bitmap);
      if (camera.scale >= ROOM_FOR_VALUES) drawValues(context, camera, side.layer);
      context.restore();
    });
    if (this.sides.length > 1) outline(context, Math.round(wipe * camera.across), -9, 0, camera.down + 18, "#fff");
    if (mark) drawSquare(context, camera, mark, MARK);
    if (probe) drawSquare(context, camera, [...probe, 1], "#fff");
    const under = ({ layer, range }) =>
      element("output", {}, valuesAt(layer, probe[0] * camera.width + probe[1], 5 + extraDigits(range)).join("  "));
    this.values.replaceChildren(...(probe ? this.sides.map(under) : []));
  }
}

function drawPixels(context, camera, bitmap) {
  context.imageSmoothingEnabled = camera.scale * devicePixelRatio < 0.999;
  context.imageSmoothingQuality = "high";
  const [y, x] = camera.pointOf(0, 0);
  context.drawImage(bitmap, x, y, camera.width * camera.scale, camera.height * camera.scale);
}

function drawValues(context, camera, layer) {
  const [top, left] = camera.placeAt(0, 0).map((place) => Math.max(Math.floor(place), 0));
  const [bottom, right] = camera.placeAt(camera.down, camera.across);
  Object.assign(context, { font: "11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  Object.assign(context, { fillStyle: "#fff", strokeStyle: "#0009", lineWidth: 2.5, lineJoin: "round" });
  for (let row = top; row < Math.min(bottom, camera.height); row++) {
    for (let column = left; column < Math.min(right, camera.width); column++) {
      const [y, x] = camera.pointOf(row + 0.5, column + 0.5);
      valuesAt(layer, row * camera.width + column, 4).forEach((text, line) => {
        const place = [x, y + 13 * (line - (layer.channels - 1) / 2), camera.scale - 4];
        context.strokeText(text, ...place);
        context.fillText(text, ...place);
      });
    }
  }
}

function drawSquare(context, camera, [row, column, side], colour) {
  const [y, x] = camera.pointOf(row + side / 2, column + side / 2);
  const size = Math.max(side * camera.scale, 5) + 2;
  outline(context, x - size / 2, y - size / 2, size, size, colour);
}

/** With a dark edge, so that it shows on any ground. */
function outline(context, x, y, width, height, colour) {
  for (const style of [
    { strokeStyle: "#0009", lineWidth: 3.5 },
    { strokeStyle: colour, lineWidth: 1.5 },
  ]) {
    Object.assign(context, style).strokeRect(x, y, width, height);
  }
}
