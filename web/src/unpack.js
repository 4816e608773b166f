// Unpacks what `src/page/html.rs` has put in the file.

/** @param {string} id */
async function inflate(id) {
  const element = /** @type {HTMLElement} */ (document.getElementById(id));
  const text = atob(element.textContent);
  element.remove();
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

/** @param {Block} block Holds the first byte of each number, then each second byte and so on. */
async function numbers([id, width]) {
  const planes = new Uint8Array(await (await inflate(id)).arrayBuffer());
  if (width === 1) return planes;
  const bytes = new Uint8Array(planes.length);
  for (let plane = 0, from = 0; plane < width; plane++) {
    for (let to = plane; to < bytes.length; to += width) bytes[to] = planes[from++];
  }
  return new (width === 4 ? Float32Array : Float64Array)(bytes.buffer);
}

/** Also starts plotly.js. */
export async function unpack() {
  /** @type {Map<string, Block>} */
  const blocks = new Map();
  /** @type {Manifest} */
  const manifest = JSON.parse(document.getElementById("manifest")?.textContent ?? "");
  const axes = [...manifest.axes, ...manifest.variables.flatMap((variable) => variable.own)];
  const holders = [...manifest.variables, ...axes.flatMap((axis) => axis.coordinates)];
  for (const block of [manifest.status, manifest.untrusted, ...holders.map((one) => one.values)]) {
    if (block) blocks.set(block[0], block);
  }
  const library = document.createElement("script");
  library.text = await (await inflate("plotly")).text();
  document.head.append(library);
  /** @type {Map<string, Numbers>} */
  const arrays = new Map();
  for (const [id, block] of blocks) arrays.set(id, await numbers(block));
  return { manifest, read: (/** @type {Block} */ [id]) => arrays.get(id) ?? new Uint8Array() };
}
