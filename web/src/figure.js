// Shows charts side by side, and links their cursors and their zooms.

import { ring } from "#marks";
import { ink, logTicks } from "#scales";
import { clamp, make, refill } from "#util";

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

const LONGEST_TICK = 18;
/** @type {Record<string, Pair | undefined>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

/** Plotly reads its texts as markup. @param {string} text */
const plain = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** @param {string} text */
const short = (text, most = LONGEST_TICK) =>
  text.length > most ? `${text.slice(0, most - 1)}…` : text;

/** @type {(scale: Scale, range: Pair, pixels: number) => Scale["ticks"]} */
const ticksOf = (scale, range, pixels) =>
  scale.ticks ?? (scale.log ? logTicks(range, Math.max(3, pixels / 36)) : undefined);

/** @type {(scale: Scale, range: Pair, pixels: number) => Partial<Plotly.LayoutAxis>} */
function axisLayout(scale, range, pixels) {
  const ticks = ticksOf(scale, range, pixels);
  return {
    type: scale.log ? "log" : "linear",
    range: [...range],
    title: { text: plain(short(scale.title, Math.round(pixels / 6))), standoff: 6 },
    tickvals: ticks?.places.map((place) => (scale.log ? 10 ** place : place)),
    ticktext: ticks?.texts.map((text) => plain(short(text))),
    exponentformat: "e",
    minexponent: 5,
    ticks: "outside",
    ticklen: 4,
    showline: true,
    zeroline: false,
    tickcolor: ink("axis"),
    linecolor: ink("axis"),
    gridcolor: ink("grid"),
  };
}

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
    if (!this.shown || !this.board.view || event.ctrlKey || event.metaKey || event.altKey) return;
    const [{ chart, ranges }, { at }] = [this.shown, this.board.view];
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

/**
 * The margins are worked out here and not by plotly, so that the canvas knows where the axes are.
 * @param {Chart} chart
 * @param {Pair[]} ranges
 * @param {number} width
 * @param {number} height
 */
function arrange({ x, y, pillars, colours, isMap, cursor }, ranges, width, height) {
  const room = (/** @type {Scale} */ { ticks }, usual = 0) =>
    ticks ? 6.6 * Math.max(...ticks.texts.map((text) => short(text).length)) : usual;
  /** The width of the longest number that plotly will write along a range. @type {(log: boolean, range: Pair) => number} */
  const digits = (log, [low, high]) => {
    const decimals = clamp(-Math.floor(Math.log10((high - low) / 5)), 0, 9);
    return log
      ? 40
      : 7 * clamp(Math.max(low.toFixed(decimals).length, high.toFixed(decimals).length), 4, 9);
  };
  const r = colours ? Math.round(30 + room(colours, digits(colours.log, colours.range))) : 16;
  const l = pillars ? 0 : Math.round(32 + Math.max(room(y, digits(y.log, ranges[1])), 40));
  const isSlanted = (room(x) + 6) * (x.ticks?.texts.length ?? 0) > width - l - r;
  const margin = pillars
    ? { l, r, t: 42, b: 14 }
    : { l, r, t: 8, b: Math.round(44 + (isSlanted ? 0.6 * room(x) : 0)) };
  const area = {
    left: l,
    top: margin.t,
    width: Math.max(1, width - l - r),
    height: Math.max(1, height - margin.t - margin.b),
  };
  const frame = { showgrid: !isMap, mirror: isMap };
  /** @type {Partial<Plotly.Layout> & Record<string, unknown>} */
  const layout = {
    width,
    height,
    margin: { ...margin, ...{ autoexpand: false } },
    font: { family: ink("font"), size: 11.5, color: ink("ink") },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    hovermode: cursor ? false : "closest",
    // On a touch screen, a drag scrolls the page.
    dragmode: pillars || matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: {
      ...axisLayout(x, ranges[0], area.width * 0.85),
      ...frame,
      tickangle: isSlanted ? -35 : 0,
      visible: !pillars,
    },
    yaxis: { ...axisLayout(y, ranges[1], area.height), ...frame, visible: !pillars },
  };
  /** @type {Plotly.Data[]} Empty traces, which make plotly draw an axis or a colour bar. */
  const traces = [{ x: [null], y: [null] }];
  layout.annotations = pillars?.map((pillar, k) => {
    const position = (k - x.range[0]) / (x.range[1] - x.range[0]);
    layout[`yaxis${k + 2}`] = {
      ...axisLayout(pillar, pillar.range, area.height),
      title: {},
      overlaying: "y",
      anchor: "free",
      position,
      showgrid: false,
      fixedrange: true,
      linecolor: ink("ink"),
    };
    traces.push({ x: [null], y: [null], yaxis: `y${k + 2}` });
    const text = plain(
      short(
        pillar.title,
        Math.round(((k % (pillars.length - 1) ? 1.9 : 1.2) * area.width) / pillars.length / 6.6),
      ),
    );
    const isTight = pillars.some((one) => one.title.length * 6.6 > area.width / pillars.length - 8);
    return {
      text,
      x: k,
      y: 1,
      yref: "paper",
      yanchor: "bottom",
      yshift: isTight && k % 2 ? 20 : 4,
      showarrow: false,
    };
  });
  if (colours) {
    const ticks = ticksOf(colours, colours.range, area.height);
    const [cmin, cmax] = colours.range;
    const colorbar = {
      thickness: 11,
      x: 1,
      xpad: 9,
      ypad: 0,
      outlinewidth: 0,
      ticks: /** @type {const} */ ("outside"),
      ticklen: 3,
      tickcolor: ink("axis"),
      exponentformat: /** @type {const} */ ("e"),
      tickvals: ticks?.places,
      ticktext: ticks?.texts.map((text) => plain(short(text))),
    };
    traces.push({
      x: [null],
      y: [null],
      mode: "markers",
      marker: { color: [cmin], cmin, cmax, colorscale: colours.stops, colorbar },
    });
  }
  return { layout, traces, area };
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
    const whole = new Map([...(this.view?.at ?? []), ...spot]);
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
