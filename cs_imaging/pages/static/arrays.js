// From the forms in which arrays travel to {data, shape}, with every bit kept. See packing.py.

const TYPES = {
  uint8: Uint8Array,
  int8: Int8Array,
  uint16: Uint16Array,
  int16: Int16Array,
  uint32: Uint32Array,
  int32: Int32Array,
  float32: Float32Array,
  float64: Float64Array,
};

export const arrayOf = (buffer, { dtype, shape }) => ({ data: new TYPES[dtype](buffer), shape });

export async function unpacked(packed) {
  if (!packed) return null;
  if (packed.png) return fromPng(bytesOf(packed.png));
  const steps = await inflated([bytesOf(packed.deflated)]);
  const pixels = packed.shape[0] * packed.shape[1] * packed.shape[2];
  const width = steps.length / pixels;
  const bytes = new Uint8Array(steps.length);
  for (let plane = 0, from = 0; plane < width; plane++) {
    for (let to = plane, sum = 0; to < bytes.length; to += width) bytes[to] = sum = (sum + steps[from++]) & 255;
  }
  return arrayOf(bytes.buffer, packed);
}

export const unpackedPicture = async (picture) => ({
  ...picture,
  pixels: await unpacked(picture.pixels),
  expected: await unpacked(picture.expected),
});

function bytesOf(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = characters.charCodeAt(index);
  return bytes;
}

async function inflated(parts) {
  const stream = new Blob(parts).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// Grey or RGB, not interlaced. A canvas would keep only 8 of 16 bits, and some browsers add noise to what it gives back.
async function fromPng(file) {
  const fields = new DataView(file.buffer);
  const [width, height] = [fields.getUint32(16), fields.getUint32(20)];
  const [depth, bands] = [file[24] / 8, file[25] === 2 ? 3 : 1];
  const parts = [];
  for (let at = 8; at < file.length; at += 12 + fields.getUint32(at)) {
    const kind = String.fromCharCode(...file.subarray(at + 4, at + 8));
    if (kind === "IDAT") parts.push(file.subarray(at + 8, at + 8 + fields.getUint32(at)));
  }
  const bytes = unfiltered(await inflated(parts), height, width * bands * depth, bands * depth);
  const deep = (_, index) => (bytes[2 * index] << 8) | bytes[2 * index + 1];
  const data = depth === 1 ? bytes : new Uint16Array(bytes.length / 2).map(deep);
  return { data, shape: [1, height, width, bands, 1] };
}

function unfiltered(filtered, rows, length, pixel) {
  const bytes = new Uint8Array(rows * length);
  for (let row = 0, from = 0, to = 0; row < rows; row++) {
    const filter = filtered[from++];
    for (let column = 0; column < length; column++, to++) {
      const left = column >= pixel ? bytes[to - pixel] : 0;
      const above = row ? bytes[to - length] : 0;
      const corner = row && column >= pixel ? bytes[to - length - pixel] : 0;
      bytes[to] = filtered[from++] + predicted(filter, left, above, corner);
    }
  }
  return bytes;
}

function predicted(filter, left, above, corner) {
  if (filter === 0) return 0;
  if (filter === 1) return left;
  if (filter === 2) return above;
  if (filter === 3) return (left + above) >> 1;
  const toLeft = Math.abs(above - corner);
  const toAbove = Math.abs(left - corner);
  const toCorner = Math.abs(left + above - 2 * corner);
  if (toLeft <= toAbove && toLeft <= toCorner) return left;
  return toAbove <= toCorner ? above : corner;
}
