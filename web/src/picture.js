// Saves charts as a PNG, by copying each canvas, plot and word to where it stands on the page.

import { ink } from "#scales";
import { download, make } from "#util";

const RATIO = 2;
const MARGIN = 16;

/**
 * @param {string} name
 * @param {HTMLElement} heading A copy goes on top, wrapped to the width of the rest.
 * @param {HTMLElement[]} rest They go one under another.
 */
export async function savePicture(name, heading, rest) {
  const all = rest.flatMap((part) => [part, ...part.querySelectorAll(".stage")]);
  const widest = Math.max(...all.map((one) => one.clientWidth));
  const wrapped = make("div", { className: "offstage" }, heading.cloneNode(true));
  wrapped.style.width = `${widest}px`;
  document.body.append(wrapped);
  const parts = [wrapped, ...rest];
  const boxes = parts.map((part) => part.getBoundingClientRect());
  const width = RATIO * (widest + 2 * MARGIN);
  const height = RATIO * boxes.reduce((sum, box) => sum + box.height + MARGIN / 2, 1.5 * MARGIN);
  const canvas = make("canvas", { width, height });
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.fillStyle = ink("paper");
  pen.fillRect(0, 0, width, height);
  let top = MARGIN;
  for (const part of parts) {
    const { x, y, height } = part.getBoundingClientRect();
    pen.setTransform(RATIO, 0, 0, RATIO, RATIO * (MARGIN - x), RATIO * (top - y));
    await copy(pen, part);
    top += height + MARGIN / 2;
  }
  wrapped.remove();
  canvas.toBlob((blob) => blob && download(`${name}.png`, blob));
}

/** @type {(pen: CanvasRenderingContext2D, node: Node) => Promise<void>} */
async function copy(pen, node) {
  if (node instanceof Text && node.parentElement) {
    const { fontWeight, fontSize, fontFamily, color } = getComputedStyle(node.parentElement);
    const limit = node.parentElement.getBoundingClientRect().right;
    Object.assign(pen, {
      font: `${fontWeight} ${fontSize} ${fontFamily}`,
      fillStyle: color,
      textBaseline: "middle",
    });
    for (const { 0: word, index } of node.data.matchAll(/[^\s-]+-?|-/g)) {
      const range = new Range();
      range.setStart(node, index);
      range.setEnd(node, index + word.length);
      const { x, y, height, right } = range.getClientRects()[0] ?? {};
      if (right <= limit + 1) pen.fillText(word, x, y + height / 2);
    }
  } else if (node instanceof HTMLElement) {
    const { x, y, width, height } = node.getBoundingClientRect();
    if (node instanceof HTMLCanvasElement) return pen.drawImage(node, x, y, width, height);
    if (node.classList.contains("js-plotly-plot")) {
      const image = make("img", {
        src: await Plotly.toImage(node, { format: "png", width, height, scale: RATIO }),
      });
      await image.decode();
      return pen.drawImage(image, x, y, width, height);
    }
    pen.fillStyle = getComputedStyle(node).backgroundColor;
    pen.fillRect(x, y, width, height);
    for (const child of node.childNodes) await copy(pen, child);
  }
}
