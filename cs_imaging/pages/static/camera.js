// The zoom and the position that all panels share. Places in an image are (row, column), in its pixels.

import { clamp } from "pages/dom.js";

const LARGEST_PIXEL = 96; // on the screen
const SNAP = 0.88; // a picture may shrink to this share, so that all its pixels are squares of one size

export class Camera {
  zoom = 1; // over the scale at which the whole image fits

  constructor(height, width) {
    Object.assign(this, { height, width, row: height / 2, column: width / 2 });
  }

  /** The scale at which the image fits a space. */
  fitting(down, across) {
    const scale = Math.min(down / this.height, across / this.width, LARGEST_PIXEL);
    const whole = Math.floor(scale * devicePixelRatio) / devicePixelRatio;
    return whole >= SNAP * scale ? whole : scale;
  }

  /** Sets the size of a panel. */
  frame(down, across, fit) {
    Object.assign(this, { down, across, fit });
    this.moveTo(this.row, this.column);
  }

  get scale() {
    return this.fit * this.zoom;
  }

  moveTo(row, column) {
    const within = (place, size, seen) => (seen >= size ? size / 2 : clamp(place, seen / 2, size - seen / 2));
    this.row = within(row, this.height, this.down / this.scale);
    this.column = within(column, this.width, this.across / this.scale);
  }

  panBy(down, across) {
    this.moveTo(this.row - down / this.scale, this.column - across / this.scale);
  }

  /** What lies at (y, x) in a panel stays there. */
  zoomBy(factor, y = this.down / 2, x = this.across / 2) {
    const [row, column] = this.placeAt(y, x);
    this.zoom = clamp(this.zoom * factor, 1, LARGEST_PIXEL / this.fit);
    this.moveTo(row - (y - this.down / 2) / this.scale, column - (x - this.across / 2) / this.scale);
  }

  placeAt(y, x) {
    return [this.row + (y - this.down / 2) / this.scale, this.column + (x - this.across / 2) / this.scale];
  }

  /** The pixel at (y, x) in a panel, or null beside the image. */
  pixelAt(y, x) {
    const [row, column] = this.placeAt(y, x).map(Math.floor);
    return row >= 0 && row < this.height && column >= 0 && column < this.width ? [row, column] : null;
  }

  /** The reverse of `placeAt`. */
  pointOf(row, column) {
    return [this.down / 2 + (row - this.row) * this.scale, this.across / 2 + (column - this.column) * this.scale];
  }

  /** Moves just so far that this pixel is seen. */
  reveal(row, column) {
    const [down, across] = [this.down, this.across].map((size) => Math.max(size / this.scale / 2 - 0.5, 0));
    this.moveTo(
      clamp(this.row, row + 0.5 - down, row + 0.5 + down),
      clamp(this.column, column + 0.5 - across, column + 0.5 + across),
    );
  }
}
