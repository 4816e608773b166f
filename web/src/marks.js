// Paints cells and dots. Plotly takes about 80 ms for one map of 500 by 500, and needs WebGL for a
// million dots, so it draws the axes and the colour bars, and these marks go on a canvas beneath.

import { FAILED, MATCHES, RAN, UNTRUSTED } from "#result";
import { css, ink, pixel } from "#scales";
import { clamp, make, upTo } from "#util";

/** @import { Frame } from "#figure" */

/** What is drawn over a cell's colour. */
const HATCHED = 1;
const DOTTED = 2;
/** More dots than this are squares, which are far quicker to paint. */
const MOST_ROUND = 6000;

/** Gives each cell or dot its colour and pattern, and lists the kinds that need a key. */
export class Look {
  /**
   * @param {Numbers} values
   * @param {Uint8Array} flags
   * @param {(value: number) => number} colour
   * @param {object} options
   * @param {"all" | "raised" | "outlined" | "coloured"} options.matches How they stand out.
   * @param {boolean} options.reduced Whether a value stands for several instances.
   */
  constructor(values, flags, colour, { matches, reduced }) {
    const [paper, failed, skipped, faint] = ["paper", "failed", "skipped", "line"].map((name) =>
      pixel(ink(name)),
    );
    const colours = new Uint32Array(values.length);
    const patterns = new Uint8Array(values.length);
    /** What must not be painted over, where many share a pixel. */
    const raised = new Uint8Array(values.length);
    const [wanted, fades] = [matches === "all" ? FAILED : MATCHES, matches === "coloured"];
    const seen = { failed: false, skipped: false, undefined: false, flags: 0 };
    for (let i = 0; i < values.length; i++) {
      const flag = flags[i];
      if (flag & wanted) raised[i] = 1;
      if (fades && !raised[i]) {
        colours[i] = faint;
        continue;
      }
      if (Number.isFinite(values[i])) {
        colours[i] = colour(values[i]);
        if (reduced && flag & FAILED) patterns[i] = HATCHED;
        seen.flags |= flag;
      } else if (!(flag & RAN)) {
        colours[i] = skipped;
        seen.skipped = true;
      } else if (flag & FAILED) {
        colours[i] = failed;
        seen.failed = true;
        continue;
      } else {
        colours[i] = paper;
        patterns[i] = HATCHED;
        seen.undefined = true;
      }
      if (flag & UNTRUSTED) patterns[i] |= DOTTED;
    }
    this.colours = colours;
    this.patterns = patterns;
    this.raised = raised;
    this.matches = matches;
    const sample = pixel(ink("accent"));
    /** @type {[unknown, string, number, number][]} */
    const kinds = [
      [seen.failed, "failed", failed, 0],
      [reduced && seen.flags & FAILED, "some failed", sample, HATCHED],
      [seen.skipped, "skipped", skipped, 0],
      [seen.undefined, "undefined or infinite", paper, HATCHED],
      [seen.flags & UNTRUSTED, "step too long", sample, DOTTED],
      [fades, "no match", faint, 0],
    ];
    this.keys = kinds
      .filter(([isSeen]) => isSeen)
      .map(([, text, fill, pattern]) => key(text, fill, pattern));
    if (matches === "outlined")
      this.keys.push(make("span", {}, raised.includes(1) ? "▢ matches" : "no match here"));
  }
}

/** A swatch with its meaning. @type {(text: string, fill: number, pattern?: number) => HTMLElement} */
export function key(text, fill, pattern = 0) {
  const swatch = make("canvas", { width: 28, height: 28 });
  const sheet = new Sheet(swatch, 2, { left: 0, top: 0, width: 14, height: 14 });
  sheet.fill(0, 0, 14, 14, fill, pattern);
  sheet.put();
  return make("span", { className: "key" }, swatch, text);
}

/** The pixels of a plot's area. Positions are in CSS pixels of the whole figure. */
class Sheet {
  /**
   * @param {HTMLCanvasElement} canvas
   * @param {number} ratio
   * @param {{left: number, top: number, width: number, height: number}} area
   */
  constructor(canvas, ratio, { left, top, width, height }) {
    this.canvas = canvas;
    this.ratio = ratio;
    this.left = left;
    this.top = top;
    this.image = new ImageData(Math.round(width * ratio), Math.round(height * ratio));
    this.width = this.image.width;
    this.height = this.image.height;
    this.pixels = new Uint32Array(this.image.data.buffer);
    this.grey = pixel(ink("failed"));
    this.period = Math.round(7 * ratio);
  }

  /**
   * Covers at least one pixel.
   * @type {(x0: number, y0: number, x1: number, y1: number, colour: number, pattern: number) => void}
   */
  fill(x0, y0, x1, y1, colour, pattern) {
    const { ratio, width, height, pixels, period } = this;
    const left = Math.round((x0 - this.left) * ratio);
    const top = Math.round((y0 - this.top) * ratio);
    const right = Math.min(width, Math.max(left + 1, Math.round((x1 - this.left) * ratio)));
    const bottom = Math.min(height, Math.max(top + 1, Math.round((y1 - this.top) * ratio)));
    for (let y = Math.max(top, 0); y < bottom; y++) {
      for (let x = Math.max(left, 0); x < right; x++) {
        let shade = colour;
        if (pattern & HATCHED && (x + y) % period < 1.5 * ratio) shade = this.grey;
        // Black beside white shows on any colour.
        if (pattern & DOTTED && y % period < 1.5 * ratio && x % period < 3 * ratio) {
          shade = x % period < 1.5 * ratio ? 0xff000000 : 0xffffffff;
        }
        pixels[y * width + x] = shade;
      }
    }
  }

  put() {
    const [x, y] = [this.left, this.top].map((at) => Math.round(at * this.ratio));
    this.canvas.getContext("2d")?.putImageData(this.image, x, y);
  }
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {{axis: {order: number[]}, edges: Float64Array}[]} rulers Across and up.
 * @param {Look} look
 */
export function paintCells(pen, frame, [across, up], { colours, patterns, raised, matches }) {
  const sheet = new Sheet(pen.canvas, frame.ratio, frame);
  const [xs, ys] = [across.edges.map(frame.x), up.edges.map(frame.y)];
  const [columns, rows] = [across.axis.order, up.axis.order];
  // Of the rows or columns that share a pixel, one is painted.
  const [wide, tall] = [xs, ys].map((edges) =>
    upTo(edges.length - 1).filter(
      (k) => Math.round(edges[k] * frame.ratio) !== Math.round(edges[k + 1] * frame.ratio),
    ),
  );
  /** @type {(column: number, row: number, grow: number) => void} */
  const paint = (column, row, grow) => {
    const cell = rows[row] * columns.length + columns[column];
    sheet.fill(
      xs[column] - grow,
      ys[row + 1] - grow,
      xs[column + 1] + grow,
      ys[row] + grow,
      colours[cell],
      patterns[cell],
    );
  };
  for (const row of tall) for (const column of wide) paint(column, row, 0);
  // A lone match or failure among such cells would go unseen.
  if (wide.length * tall.length < raised.length && matches !== "outlined") {
    for (let row = 0; row < rows.length; row++) {
      for (let at = 0; at < columns.length; at++) {
        if (raised[rows[row] * columns.length + columns[at]])
          paint(at, row, matches === "raised" ? 0.5 : 0);
      }
    }
  }
  // Each side of a match that has none beyond it is drawn twice: wide in white, then in black.
  const isMatch = (/** @type {number} */ column, /** @type {number} */ row) =>
    raised[rows[row] * columns.length + columns[column]];
  for (const [half, shade] of matches === "outlined"
    ? [
        [2, 0xffffffff],
        [1, 0xff000000],
      ]
    : []) {
    /** @type {(left: number, right: number, bottom: number, top: number) => void} */
    const side = (left, right, bottom, top) =>
      sheet.fill(xs[left] - half, ys[top] - half, xs[right] + half, ys[bottom] + half, shade, 0);
    for (let row = 0; row < rows.length; row++) {
      for (let at = 0; at < columns.length; at++) {
        if (!isMatch(at, row)) continue;
        if (at === 0 || !isMatch(at - 1, row)) side(at, at, row, row + 1);
        if (at === columns.length - 1 || !isMatch(at + 1, row)) side(at + 1, at + 1, row, row + 1);
        if (row === 0 || !isMatch(at, row - 1)) side(at, at + 1, row, row);
        if (row === rows.length - 1 || !isMatch(at, row + 1)) side(at, at + 1, row + 1, row + 1);
      }
    }
  }
  sheet.put();
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {ArrayLike<number>[]} places Across and up.
 * @param {Look} look
 */
export function paintDots(pen, frame, [xs, ys], { colours, patterns, raised }) {
  const { left, top, width, height } = frame;
  // Of the dots in one pixel only one is painted: a raised one if there is any, and otherwise any,
  // so that no part of the sweep always lies on top.
  const [owners, ranks] = [new Int32Array(width * height), new Int32Array(width * height)];
  const counts = [colours.length, 0];
  for (let i = 0; i < colours.length; i++) {
    const x = frame.x(xs[i]) - left;
    const y = frame.y(ys[i]) - top;
    if (!(x >= 0 && x < width && y >= 0 && y < height)) continue;
    const at = Math.floor(y) * width + Math.floor(x);
    const rank = (raised[i] << 24) + (Math.imul(i, 0x9e3779b1) >>> 9) + 1;
    counts[1] += raised[i];
    if (rank < ranks[at]) continue;
    ranks[at] = rank;
    owners[at] = i;
  }
  let taken = 0;
  for (let at = 0; at < ranks.length; at++) if (ranks[at]) owners[taken++] = owners[at];
  const dots = owners.subarray(0, taken);
  const [small, large] = counts.map((count) =>
    clamp(0.3 * Math.sqrt((width * height) / count), 0.7, 4.5),
  );
  const sheet = dots.length > MOST_ROUND ? new Sheet(pen.canvas, frame.ratio, frame) : null;
  for (const [layer, radius] of [small, Math.min(small + 1.5, large)].entries()) {
    for (const i of dots) {
      if (raised[i] !== layer) continue;
      const x = frame.x(xs[i]);
      const y = frame.y(ys[i]);
      if (sheet)
        sheet.fill(x - radius, y - radius, x + radius, y + radius, colours[i], patterns[i]);
      else disc(pen, x, y, radius, colours[i], patterns[i]);
    }
  }
  sheet?.put();
}

/** @type {(pen: CanvasRenderingContext2D, x: number, y: number, radius: number, colour: number, pattern: number) => void} */
function disc(pen, x, y, radius, colour, pattern) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fillStyle = css(colour);
  pen.fill();
  pen.strokeStyle = ink("failed");
  if (pattern & HATCHED) pen.stroke();
  for (const [side, shade] of pattern & DOTTED ? ["#000", "#fff"].entries() : []) {
    pen.fillStyle = shade;
    pen.fillRect(x + 1.5 * (side - 1), y - 0.75, 1.5, 1.5);
  }
}

/** Rings a point. @type {(pen: CanvasRenderingContext2D, x: number, y: number) => void} */
export function ring(pen, x, y) {
  pen.beginPath();
  pen.arc(x, y, 6.5, 0, 2 * Math.PI);
  outline(pen);
}

/** Strokes the path so that it shows on any colour. @param {CanvasRenderingContext2D} pen */
export function outline(pen) {
  for (const [at, name] of ["paper", "ink"].entries()) {
    [pen.strokeStyle, pen.lineWidth] = [ink(name), at ? 1.75 : 4.5];
    pen.stroke();
  }
}
