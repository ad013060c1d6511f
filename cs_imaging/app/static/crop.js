// The overview of a large image, with the crop that can be moved over it.

import { paint } from "pages/colours.js";
import { byId, clamp } from "pages/dom.js";
import { layerOf, rangeOf } from "pages/layers.js";

const ARROWS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
const STEP = 1 / 8; // of the crop, for a key
const TALLEST = 150;

export class Crop {
  /** `moved` gets the crop's top and left. */
  constructor(moved) {
    this.moved = moved;
    const overview = byId("overview");
    const follow = (event) => {
      if (!overview.hasPointerCapture(event.pointerId)) return;
      const box = overview.getBoundingClientRect();
      const shares = [(event.clientY - box.top) / box.height, (event.clientX - box.left) / box.width];
      this.moveTo(shares.map((share, axis) => share * this.plane[axis] - this.size[axis] / 2));
    };
    overview.addEventListener("pointermove", follow);
    overview.addEventListener("pointerdown", (event) => {
      overview.setPointerCapture(event.pointerId);
      follow(event);
    });
    overview.addEventListener("keydown", (event) => {
      if (!ARROWS[event.key]) return;
      event.preventDefault();
      this.moveTo(this.origin.map((at, axis) => at + ARROWS[event.key][axis] * STEP * this.size[axis]));
    });
  }

  show({ plane, size, origin, overview }) {
    Object.assign(this, { plane, size, origin });
    const [picture] = overview.pictures;
    const layer = layerOf(overview, picture, "picture", { image: 0, band: 0 });
    const [, height, width] = picture.pixels.shape;
    paint(byId("overview").firstElementChild, layer, height, width, rangeOf(overview, "picture", 0));
    byId("overview").style.maxWidth = `${(TALLEST * plane[1]) / plane[0]}px`;
    this.draw();
  }

  moveTo(origin) {
    this.origin = origin.map((at, axis) => Math.round(clamp(at, 0, this.plane[axis] - this.size[axis])));
    this.draw();
    this.moved(...this.origin);
  }

  draw() {
    const shares = (sizes) => sizes.map((size, axis) => `${(100 * size) / this.plane[axis]}%`);
    const [[top, left], [height, width]] = [shares(this.origin), shares(this.size)];
    Object.assign(byId("crop").style, { top, left, height, width });
  }
}
