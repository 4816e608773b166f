// Shows charts side by side, and links their cursors and their zooms.

import { arrange, plain } from "#layout";
import { ring } from "#marks";
import { ink } from "#scales";
import { make, refill } from "#util";

/** @import { Spot } from "#result" */
/** @import { Colours, Scale } from "#scales" */
/** @import { Address, View } from "#view" */

/**
 * @typedef {object} Frame A plot's area in CSS pixels.
 * @property {number} left
 * @property {number} top
 * @property {number} width
 * @property {number} height
 * @property {number} ratio The device's pixels in each.
 * @property {(place: number) => number} x
 * @property {(place: number) => number} y
 */

/**
 * @typedef {object} Chart
 * @property {string} title
 * @property {string} about
 * @property {(HTMLElement | string)[]} [notes]
 * @property {Scale} x
 * @property {Scale} y
 * @property {Scale[]} [pillars] Parallel axes at x = 0, 1, 2 and so on, in place of the usual two.
 * @property {Colours} [colours]
 * @property {boolean} [isMap]
 * @property {Plotly.Data[]} [traces]
 * @property {(pen: CanvasRenderingContext2D, frame: Frame) => void} [paint]
 * @property {Cursor} [cursor]
 */

/**
 * @typedef {object} Cursor How a chart's marks stand for instances.
 * @property {(point: Pair, frame: Frame) => Spot | null} find The mark nearest a pixel.
 * @property {(spot: Spot, across: number, up: number) => Spot} step The next mark that way.
 * @property {(spot: Spot) => Pair} place
 * @property {(spot: Spot) => string} value
 * @property {(spot: Spot) => string} describe
 * @property {(spot: Spot) => Spot} [choose] The instance to show, of those behind a mark.
 * @property {(pen: CanvasRenderingContext2D, frame: Frame, spot: Spot) => void} [mark]
 * @property {(from: Pair, to: Pair, frame: Frame) => void} [drag] In place of zooming.
 */

/** @type {Record<string, Pair | undefined>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

class Figure {
  heading = make("b");
  value = make("span", { className: "value" });
  about = make("small");
  marks = make("canvas");
  plot = make("div");
  overlay = make("canvas");
  stage = make("div", { className: "stage" }, this.marks, this.plot, this.overlay);
  notes = make("div", { className: "notes" });
  root = make(
    "figure",
    {},
    make("figcaption", {}, this.heading, this.value, this.about),
    make("div", { className: "scroller" }, this.stage),
    this.notes,
  );
  /** @type {{chart: Chart, frame: Frame, ranges: Pair[], key: string} | undefined} */
  shown;
  /** @type {Pair} */
  size = [0, 0];
  /** @type {Pair | undefined} Where a drag began. */
  #from;

  /** @param {Board} board */
  constructor(board) {
    this.board = board;
    const { stage } = this;
    stage.onpointerdown = (event) => {
      this.#from = this.#point(event);
      if (this.shown?.chart.cursor?.drag) stage.setPointerCapture(event.pointerId);
    };
    stage.onpointermove = (event) => this.#hover(event);
    stage.onpointerleave = () => board.point(null);
    stage.onclick = (event) => this.#click(this.#point(event));
    stage.onkeydown = (event) => this.#key(event);
  }

  /** @type {(event: MouseEvent) => Pair} */
  #point({ clientX, clientY }) {
    const { left, top } = this.stage.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  /** @param {Pair} point */
  #find([x, y]) {
    if (!this.shown) return null;
    const { chart, frame } = this.shown;
    const isInside =
      x >= frame.left &&
      x <= frame.left + frame.width &&
      y >= frame.top &&
      y <= frame.top + frame.height;
    return (isInside && chart.cursor?.find([x, y], frame)) || null;
  }

  /** @param {PointerEvent} event */
  #hover(event) {
    const [point, cursor] = [this.#point(event), this.shown?.chart.cursor];
    if (!cursor || !this.shown) return;
    this.board.point(event.buttons ? null : this.#find(point), cursor);
    if (event.buttons && cursor.drag && this.#from) {
      const [[x, y], pen] = [this.#from, this.#pen(this.overlay, this.shown.frame)];
      pen.fillStyle = `${ink("accent")}88`;
      pen.fillRect(x - 7, y, 14, point[1] - y);
    }
  }

  /** @param {Pair} point */
  #click(point) {
    const [cursor, from] = [this.shown?.chart.cursor, this.#from ?? point];
    this.#from = undefined;
    if (!cursor || !this.shown) return;
    this.stage.focus({ preventScroll: true });
    if (Math.hypot(point[0] - from[0], point[1] - from[1]) > 8)
      return cursor.drag?.(from, point, this.shown.frame);
    const spot = this.#find(point);
    if (spot) this.board.choose(spot, cursor);
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    if (!this.shown || event.ctrlKey || event.metaKey || event.altKey) return;
    // Keys may come faster than the page is drawn.
    const [{ chart, ranges }, { at }] = [this.shown, this.board.address.read()];
    const [arrow, times] = [ARROWS[event.key], event.shiftKey ? 10 : 1];
    const factor = { "+": 0.5, "=": 0.5, "-": 2 }[event.key];
    if (arrow && chart.cursor) {
      this.board.choose(chart.cursor.step(at, arrow[0] * times, arrow[1] * times), chart.cursor);
    } else if (factor && !chart.pillars) {
      const about = chart.cursor?.place(at);
      const zoomed = ranges.map(([low, high], k) => {
        const centre = about && Number.isFinite(about[k]) ? about[k] : (low + high) / 2;
        return [low, high].map((end) => centre + (end - centre) * factor);
      });
      this.#zoom(zoomed);
    } else if (event.key === "0") this.board.unzoom();
    else return;
    event.preventDefault();
  }

  /** @param {unknown[][]} ranges Across and up. */
  #zoom(ranges) {
    const scales = this.shown ? [this.shown.chart.x, this.shown.chart.y] : [];
    const changes = scales.flatMap((scale, k) =>
      ranges[k][0] === undefined
        ? []
        : [[`zoom.${this.board.zoomName(scale)}`, ranges[k].join("..")]],
    );
    if (changes.length) this.board.address.change(Object.fromEntries(changes));
  }

  /**
   * Clears a canvas, and confines it to the plot's area.
   * @type {(canvas: HTMLCanvasElement, frame: Frame) => CanvasRenderingContext2D}
   */
  #pen(canvas, { left, top, width, height, ratio }) {
    [canvas.width, canvas.height] = this.size.map((pixels) => Math.round(pixels * ratio));
    const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    pen.scale(ratio, ratio);
    pen.rect(left, top, width, height);
    pen.clip();
    pen.beginPath();
    return pen;
  }

  /** @param {Chart} chart */
  label(chart) {
    if (chart === this.shown?.chart) return;
    this.heading.textContent = chart.title;
    this.about.textContent = this.about.title = chart.about === chart.title ? "" : chart.about;
    refill(
      this.notes,
      ...(chart.notes ?? []).map((note) =>
        typeof note === "string" ? make("span", {}, note) : note,
      ),
    );
    this.stage.style.minWidth = `${(chart.pillars?.length ?? 0) * 76}px`;
    this.stage.classList.toggle("brushed", Boolean(chart.pillars));
    const keys = `${chart.cursor ? "Arrow keys choose an instance. " : ""}Plus and minus zoom.`;
    Object.assign(this.stage, {
      tabIndex: 0,
      role: "application",
      ariaLabel: `${chart.title}. ${keys}`,
    });
  }

  /** @param {Chart} chart */
  draw(chart) {
    const ranges = [chart.x, chart.y].map(
      (scale) => this.board.view?.zooms.get(this.board.zoomName(scale)) ?? scale.range,
    );
    const { layout, traces, area } = arrange(chart, ranges, ...this.size);
    const key = JSON.stringify([layout, traces]);
    const [isSameChart, isSameLayout] = [chart === this.shown?.chart, key === this.shown?.key];
    if (isSameChart && isSameLayout) return;
    const [[x0, x1], [y0, y1]] = ranges;
    const { left, top, width, height } = area;
    /** @type {Frame} */
    const frame = {
      ...area,
      ratio: Math.min(2, devicePixelRatio),
      x: (place) => left + ((place - x0) / (x1 - x0)) * width,
      y: (place) => top + ((y1 - place) / (y1 - y0)) * height,
    };
    const [isFirst, hadTraces] = [!this.shown, this.shown?.chart.traces];
    this.shown = { chart, frame, ranges, key };
    const pen = this.#pen(this.marks, frame);
    chart.paint?.(pen, frame);
    if (isSameLayout && !chart.traces && !hadTraces) return;
    const all = [
      ...traces,
      ...(chart.traces ?? []).map((trace) => ({ ...trace, name: plain(trace.name ?? "") })),
    ];
    Plotly.react(this.plot, all, layout, {
      displayModeBar: false,
      doubleClick: false,
      showTips: false,
    });
    if (!isFirst) return;
    const plot = /** @type {Plotly.PlotlyHTMLElement} */ (/** @type {unknown} */ (this.plot));
    plot.on("plotly_doubleclick", () => this.board.unzoom());
    plot.on("plotly_relayout", (/** @type {Record<string, any>} */ event) =>
      this.#zoom(["x", "y"].map((name) => [0, 1].map((end) => event[`${name}axis.range[${end}]`]))),
    );
  }

  /** @type {(chosen: Spot, hovered: Spot | null) => void} */
  mark(chosen, hovered) {
    if (!this.shown) return;
    const { chart, frame } = this.shown;
    const pen = this.#pen(this.overlay, frame);
    this.value.textContent = chart.cursor?.value(hovered ?? chosen) ?? "";
    for (const spot of [chosen, hovered]) {
      if (!spot || !chart.cursor) continue;
      const [x, y] = chart.cursor.place(spot);
      pen.globalAlpha = spot === chosen ? 1 : 0.55;
      if (chart.cursor.mark) chart.cursor.mark(pen, frame, spot);
      else ring(pen, frame.x(x), frame.y(y));
    }
  }
}

export class Board {
  /** @type {Figure[]} */
  figures = [];
  /** @type {View | undefined} */
  view;
  /** Says where the cursor is. */
  readout = make("p", { className: "readout" });

  /**
   * @param {Address} address
   * @param {string} id
   */
  constructor(address, id) {
    this.address = address;
    this.root = make("div", { id, className: "board" });
    this.name = id;
  }

  /** Charts share a zoom along the scales that they share. @param {Scale} scale */
  zoomName({ name, log }) {
    return `${this.name}.${log ? "log." : ""}${name}`;
  }

  unzoom() {
    this.address.change(this.address.without(`zoom.${this.name}.`));
  }

  /** @type {(spot: Spot, cursor: Cursor) => void} */
  choose(spot, cursor) {
    const whole = new Map([...this.address.read().at, ...spot]);
    this.address.moveTo(cursor.choose?.(whole) ?? whole);
  }

  /** @param {Spot | null} spot */
  point(spot, cursor = this.figures.at(-1)?.shown?.chart.cursor) {
    if (!this.view) return;
    const hovered = spot && new Map([...this.view.at, ...spot]);
    for (const figure of this.figures) figure.mark(this.view.at, hovered);
    this.readout.textContent = cursor?.describe(hovered ?? this.view.at) ?? "";
  }

  /** @type {(view: View, charts: Chart[], name?: string) => void} */
  show(view, charts, name = this.name) {
    this.view = view;
    this.name = name;
    for (const { plot, root } of this.figures.splice(charts.length)) {
      Plotly.purge(plot);
      root.remove();
    }
    while (this.figures.length < charts.length) {
      this.figures.push(new Figure(this));
      this.root.append(this.figures[this.figures.length - 1].root);
    }
    Object.assign(this.root.dataset, { kind: name, count: charts.length });
    for (const [at, figure] of this.figures.entries()) figure.label(charts[at]);
    for (const figure of this.figures)
      figure.size = [figure.stage.clientWidth, figure.stage.clientHeight];
    for (const [at, figure] of this.figures.entries()) figure.draw(charts[at]);
    this.point(null);
  }
}
