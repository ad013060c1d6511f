// The numbers that a panel shows. An array's shape is (images, H, W, bands, parts).
// A layer is {kind, channels, at(pixel, channel)}, and layers of one kind share a scale.

const SAMPLED = 20000; // values, from which a scale is found
const OUTLYING = 0.001; // the share of them that may lie beyond each end

function reader({ data, shape: [, height, width, bands, parts] }, image, band, phase = false) {
  const first = (image * height * width * bands + Math.min(band, bands - 1)) * parts;
  const step = bands * parts;
  if (parts === 1) return (pixel, channel) => data[first + pixel * step + channel];
  const polar = phase ? (real, imaginary) => Math.atan2(imaginary, real) : Math.hypot;
  return (pixel) => polar(data[first + pixel * step], data[first + pixel * step + 1]);
}

export const isComplex = (picture) => picture.pixels.shape[4] === 2;

export const referenceOf = (scene) => scene.pictures.find((picture) => picture.role === "reference");

/** `place` has the image and the band. `quantity` is "picture", "phase", "error" or "expected". */
export function layerOf(scene, picture, quantity, { image, band }) {
  if (picture.role === "map") return { kind: "map", channels: 1, at: reader(picture.pixels, image, 0) };
  const channels = scene.colour ? 3 : 1;
  const own = reader(picture.pixels, image, band);
  const mean = (at) => (scene.colour ? (pixel) => (at(pixel, 0) + at(pixel, 1) + at(pixel, 2)) / 3 : at);
  if (quantity === "phase" && isComplex(picture)) {
    return { kind: "phase", channels: 1, at: reader(picture.pixels, image, band, true) };
  }
  if (quantity === "error" && picture.role === "estimate" && referenceOf(scene)) {
    const truth = reader(referenceOf(scene).pixels, image, band);
    const at = mean((pixel, channel) => Math.abs(own(pixel, channel) - truth(pixel, channel)));
    return { kind: "error", channels: 1, at };
  }
  if (quantity === "expected" && picture.expected) {
    return { kind: "error", channels: 1, at: mean(reader(picture.expected, image, band)) };
  }
  return { kind: "picture", channels, at: own };
}

/** The ends of the scale of one kind of layer. They hold for all images of a band, so that a video does not flicker. */
export function rangeOf(scene, kind, band) {
  if (kind === "phase") return [-Math.PI, Math.PI];
  if (kind === "picture" && scene.white) return [0, scene.white];
  const pictures = kind === "picture" ? scene.pictures.slice(0, 1) : scene.pictures;
  const quantities = kind === "error" ? ["error", "expected"] : ["picture"];
  const samples = pictures.flatMap((one) => quantities.map((quantity) => sample(scene, one, quantity, kind, band)));
  const found = samples.filter((values) => values.length);
  const skipped = (values) => (kind === "map" ? 0 : Math.floor(values.length * OUTLYING));
  let high = Math.max(...found.map((values) => values.at(-1 - skipped(values))));
  let low = kind === "picture" && !isComplex(pictures[0]) ? found[0][skipped(found[0])] : 0;
  if (high <= low) [low, high] = [Math.min(low, found[0][0]), Math.max(...found.map((values) => values.at(-1)))];
  return [low, high > low ? high : low + (Math.abs(low) || 1)];
}

/** Sorted values from all over a picture, or none if its layers are of another kind. */
function sample(scene, picture, quantity, kind, band) {
  const [images, height, width] = picture.pixels.shape;
  const values = [];
  const count = Math.min(Math.ceil(SAMPLED / images), height * width);
  for (let image = 0; image < images; image++) {
    const layer = layerOf(scene, picture, quantity, { image, band });
    for (let index = 0; index < count && layer.kind === kind; index++) {
      // Steps of the golden ratio follow no row, column or block.
      const pixel = count === height * width ? index : Math.floor(((index * 0.6180339887) % 1) * height * width);
      values.push(layer.at(pixel, index % layer.channels));
    }
  }
  return Float64Array.from(values).sort();
}
