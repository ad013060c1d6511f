// The viewer: which pictures are shown, how, and where. A scene comes from scene.py.

import { Camera } from "pages/camera.js";
import { paint } from "pages/colours.js";
import { clamp, element } from "pages/dom.js";
import { isComplex, layerOf, rangeOf, referenceOf } from "pages/layers.js";
import { Panel } from "pages/panel.js";
import { Toolbars } from "pages/toolbars.js";

const GAP = 10; // between panels
const CAPTION = 42; // its height
const SMALLEST_PANEL = 150;
const MOST_CONTRAST = 32;
const ARROWS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

export class Viewer {
  state = { mode: "side", quantity: "picture", first: 0, second: 1, along: [], wipe: 0.5, probe: null, mark: null };
  #arrangement; // the mode for several pictures, which outlasts a scene of one
  #levels = {}; // by the kind of layer
  #panels = [];
  #ranges = new Map();
  #painted = new Map();

  /** `pick` hears of a click on a pixel. `room` gives the height that the panels may take. */
  constructor(root, { pick = () => {}, room = () => innerHeight - 230, ownsWheel = false, mode = "side" } = {}) {
    this.#arrangement = mode;
    Object.assign(this, { root, pick, room, ownsWheel });
    this.toolbars = new Toolbars(this);
    const attributes = { class: "stage", tabindex: 0, role: "group", "aria-label": "Pictures" };
    this.stage = element("div", attributes);
    root.classList.add("viewer");
    root.hidden = true;
    root.append(this.toolbars.above, this.stage, this.toolbars.below);
    root.addEventListener("keydown", (event) => this.#press(event));
    let width;
    new ResizeObserver(([{ contentRect }]) => {
      if (contentRect.width !== width) requestAnimationFrame(() => this.#draw());
      width = contentRect.width;
    }).observe(this.stage);
    addEventListener("resize", () => this.#draw());
  }

  /** The zoom and the other choices stay, as far as the new scene allows. */
  show(scene) {
    const [, height, width] = scene.pictures[0].pixels.shape;
    if (this.camera?.height !== height || this.camera?.width !== width) {
      this.camera = new Camera(height, width);
      Object.assign(this.state, { probe: null, mark: null });
    }
    const has = (test) => scene.pictures.some(test);
    const offered = {
      picture: true,
      phase: has(isComplex),
      error: referenceOf(scene) && has(({ role }) => role === "estimate"),
      expected: has(({ expected }) => expected),
    };
    this.scene = scene;
    this.quantities = Object.keys(offered).filter((name) => offered[name]);
    this.modes = scene.pictures.length > 1 ? ["side", "flip", "wipe"] : ["side"];
    this.#ranges.clear();
    this.#painted.clear();
    this.root.hidden = false;
    const { quantity, first, second, along } = this.state;
    const last = scene.pictures.length - 1;
    this.set({
      mode: last ? this.#arrangement : "side",
      quantity: offered[quantity] ? quantity : "picture",
      first: Math.min(first, last),
      second: Math.min(second, last),
      along: this.#counts.map((count, axis) => (along[axis] < count ? along[axis] : Math.floor(count / 2))),
    });
  }

  set(changes) {
    const state = Object.assign(this.state, changes);
    const { pictures } = this.scene;
    if (pictures.length > 1) this.#arrangement = state.mode;
    const mayChoose = pictures.length > 2 && changes.mode !== "wipe";
    if (state.first === state.second && !mayChoose) state.second = (state.first + 1) % pictures.length;
    const groups = {
      side: pictures.map((_, index) => [index]),
      flip: [[state.first]],
      wipe: [[state.first, state.second]],
    }[state.mode];
    while (this.#panels.length > groups.length) this.#panels.pop().node.remove();
    while (this.#panels.length < groups.length) this.#addPanel();
    const sides = groups.map((group) => group.map((index) => this.#side(index)));
    for (const [index, panel] of this.#panels.entries()) panel.show(sides[index]);
    const bars = new Map(sides.flat().map(({ layer, label, range }) => [layer.kind, [label, layer.kind, range]]));
    this.toolbars.update([...bars.values()]);
    this.#draw();
  }

  /** For changes that leave the pictures as they are: the probe, the mark and the wipe. */
  point(changes) {
    Object.assign(this.state, changes);
    this.#draw();
  }

  /** Brightness and contrast, from −1 to 1, of the quantity that is shown. */
  get levels() {
    return this.#levelsOf(this.state.quantity === "expected" ? "error" : this.state.quantity);
  }

  setLevels(changes) {
    Object.assign(this.levels, changes);
    this.set({});
  }

  moveAlong(axis, index) {
    this.set({ along: this.state.along.with(axis, clamp(index, 0, this.#counts[axis] - 1)) });
  }

  zoomBy(factor, ...point) {
    this.camera.zoomBy(factor, ...point);
    this.#draw();
  }

  /** The image and the band that the sliders have chosen. */
  get place() {
    const place = { image: 0, band: 0 };
    this.scene.axes.forEach(({ name }, axis) => {
      if (name === "band") place.band = this.state.along[axis];
      else place.image = place.image * this.#counts[axis] + this.state.along[axis];
    });
    return place;
  }

  get #counts() {
    return this.scene.axes.map(({ count, step }) => Math.ceil(count / step));
  }

  #levelsOf(kind) {
    this.#levels[kind] ??= { brightness: 0, contrast: 0 };
    return this.#levels[kind];
  }

  #range(kind) {
    const { band } = this.place;
    const key = `${kind} ${band}`;
    if (!this.#ranges.has(key)) this.#ranges.set(key, rangeOf(this.scene, kind, band));
    const [low, high] = this.#ranges.get(key);
    if (kind === "phase") return [low, high];
    const { brightness, contrast } = this.#levelsOf(kind);
    const span = (high - low) / MOST_CONTRAST ** contrast;
    if (kind === "error") return [0, span / 4 ** brightness]; // no error stays black
    const middle = (low + high) / 2 - (brightness * (high - low)) / 2;
    return [middle - span / 2, middle + span / 2];
  }

  #side(index) {
    const picture = this.scene.pictures[index];
    const { quantity } = this.state;
    const layer = layerOf(this.scene, picture, quantity, this.place);
    const range = this.#range(layer.kind);
    const key = JSON.stringify([quantity, this.place, range]);
    const painted = this.#painted.get(index) ?? { bitmap: element("canvas") };
    if (painted.key !== key) paint(painted.bitmap, layer, this.camera.height, this.camera.width, range);
    this.#painted.set(index, { ...painted, key });
    const label = {
      picture: this.quantities.includes("phase") ? "magnitude" : "value",
      phase: "phase",
      error: quantity === "error" ? "absolute error" : "expected error",
      map: picture.title.toLowerCase(),
    }[layer.kind];
    const title = ["phase", "error"].includes(layer.kind) ? `${picture.title}: ${label}` : picture.title;
    return { title, caption: picture.caption, layer, range, label, bitmap: painted.bitmap };
  }

  #addPanel() {
    const gestures = {
      hover: (point) => this.point({ probe: point && this.camera.pixelAt(...point) }),
      tap: (point) => {
        this.point({ probe: this.camera.pixelAt(...point) });
        if (this.state.probe) this.pick(this.state.probe);
      },
      pan: (down, across) => this.camera.panBy(down, across),
      zoom: (...how) => this.camera.zoomBy(...how),
      takesWheel: () => this.ownsWheel || this.root.contains(document.activeElement),
    };
    const panel = new Panel(gestures, (wipe) => this.point({ wipe }));
    this.#panels.push(panel);
    this.stage.append(panel.node);
  }

  /** With as many panels to a row as makes the pictures largest. */
  #draw() {
    const [width, count, { camera }] = [this.stage.clientWidth, this.#panels.length, this];
    if (!this.scene || !width) return;
    const room = this.room();
    const spaces = this.#panels.map((_, index) => {
      const rows = Math.ceil(count / (index + 1));
      const down = (room - GAP * (rows - 1)) / rows - CAPTION;
      const across = Math.floor((width - GAP * index) / (index + 1)) - 1;
      return { down, across, columns: index + 1 };
    });
    const roomy = spaces.filter(({ across }, index) => !index || across >= SMALLEST_PANEL);
    const size = ({ down, across }) => Math.min(down / camera.height, across / camera.width);
    const best = roomy.reduce((one, other) => (size(other) > size(one) ? other : one));
    const down = Math.max(best.down, SMALLEST_PANEL);
    const fit = camera.fitting(down, best.across);
    const side = (pixels, most) => Math.round(clamp(pixels * fit * camera.zoom, Math.min(SMALLEST_PANEL, most), most));
    // Zoomed in, a panel takes all the width there is. Its height stays, so that the page below does not move.
    camera.frame(Math.round(Math.max(camera.height * fit, SMALLEST_PANEL)), side(camera.width, best.across), fit);
    this.stage.style.gridTemplateColumns = `repeat(${best.columns}, auto)`;
    for (const panel of this.#panels) panel.draw(camera, this.state);
    this.toolbars.follow(camera, this.state.probe, this.scene.origin);
  }

  #press(event) {
    const onStage = event.target === this.stage;
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select")) return;
    const { state, scene, camera } = this;
    const flipTo = (first) => scene.pictures[first] && this.modes.length > 1 && this.set({ mode: "flip", first });
    const arrange = (mode) => this.modes.includes(mode) && this.set({ mode });
    const toggle = (name) =>
      this.quantities.includes(name) && this.set({ quantity: state.quantity === name ? "picture" : name });
    const step = (by) => scene.axes.length && this.moveAlong(0, state.along[0] + by);
    const next = () => flipTo((state.first + 1) % scene.pictures.length);
    const about = state.probe ? camera.pointOf(state.probe[0] + 0.5, state.probe[1] + 0.5) : [];
    const actions = {
      "+": () => this.zoomBy(2, ...about),
      "=": () => this.zoomBy(2, ...about),
      "-": () => this.zoomBy(1 / 2, ...about),
      0: () => this.zoomBy(0),
      s: () => arrange("side"),
      w: () => arrange("wipe"),
      f: next,
      e: () => toggle("error"),
      x: () => toggle("expected"),
      p: () => toggle("phase"),
      "[": () => step(-1),
      "]": () => step(1),
      ...(onStage && { " ": next, enter: () => this.pick(this.#moveProbe([0, 0], 0)) }),
    };
    let action = actions[event.key.toLowerCase()];
    if (/^[1-9]$/.test(event.key)) action = () => flipTo(event.key - 1);
    if (onStage && event.key in ARROWS) action = () => this.#moveProbe(ARROWS[event.key], event.shiftKey ? 16 : 1);
    if (!action) return;
    event.preventDefault();
    action();
  }

  #moveProbe([down, across], pixels) {
    const { camera } = this;
    const [row, column] = this.state.probe ?? [Math.floor(camera.row), Math.floor(camera.column)];
    const probe = [
      clamp(row + down * pixels, 0, camera.height - 1),
      clamp(column + across * pixels, 0, camera.width - 1),
    ];
    camera.reveal(...probe);
    this.point({ probe });
    return probe;
  }
}
