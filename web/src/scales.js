// Where a value lies along an axis, and which colour it gets.

import { clamp, extent, listed, number, title, upTo } from "#util";

/** @import { Axis, Column } from "#result" */

/**
 * @typedef {object} Scale A place is a value, its logarithm, or the number of its slot.
 * @property {string} name
 * @property {string} title
 * @property {boolean} log
 * @property {Pair} range In places.
 * @property {(value: number) => number} place
 * @property {{places: number[], texts: string[]}} [ticks] Where they are not for plotly to choose.
 */

/** @typedef {Scale & {colour: (value: number) => number, stops: [number, string][]}} Colours */

const MOST_LABELLED = 12;
/** Okabe and Ito's colours, which colour-blind readers tell apart, then four of Paul Tol's. */
const CATEGORIES =
  "#0072b2 #d55e00 #009e73 #cc79a7 #e69f00 #56b4e9 #7766cc #aa4477 #999933 #44aa99".split(" ");

/** @type {number[][][]} */
let palettes = [];
/** @type {Record<string, string>} */
const inks = {};

/** @param {number[][][]} given */
export function setPalettes(given) {
  palettes = given;
}

/** A variable of page.css, such as a colour. @param {string} name */
export function ink(name) {
  // Asking the browser makes it work out the styles of the whole page.
  const root = document.documentElement;
  const key = `${root.dataset.theme} ${name}`;
  inks[key] ??= getComputedStyle(root).getPropertyValue(`--${name}`);
  return inks[key];
}

/** A colour as the four bytes of a pixel. @param {number[]} channels */
const pack = ([red, green, blue]) => (0xff000000 | (blue << 16) | (green << 8) | red) >>> 0;

/** @param {string} hex */
export const pixel = (hex) =>
  pack([1, 3, 5].map((at) => Number.parseInt(hex.slice(at, at + 2), 16)));

/** @param {number} packed */
export const css = (packed) =>
  `#${[0, 8, 16].map((shift) => ((packed >> shift) & 255).toString(16).padStart(2, "0")).join("")}`;

/**
 * The colour of one of several curves. Those with an order avoid the end of viridis that is like the paper.
 * @type {(rank: number, count: number, isOrdered: boolean) => string}
 */
export function curveColour(rank, count, isOrdered) {
  const isDark = document.documentElement.dataset.theme === "dark";
  if (count === 1) return ink("accent");
  if (!isOrdered || count === 2) return CATEGORIES[rank % CATEGORIES.length];
  return css(
    pack(palettes[0][Math.round((isDark ? 70 : 15) + (rank / (count - 1)) * (isDark ? 184 : 200))]),
  );
}

/**
 * @param {{name: string, unit: string}} labelled
 * @param {Pair} values The least and the greatest.
 * @param {boolean} log
 * @returns {Scale}
 */
export function numeric(labelled, values, log, padding = 0) {
  const place = log ? (/** @type {number} */ value) => Math.log10(Math.max(value, 0)) : Number;
  let [low, high] = values[0] <= values[1] ? values.map(place) : [0, 1];
  if (high === -Infinity) high = 0;
  if (low === -Infinity) low = high - 6;
  const size = log ? 1 : Math.abs(high) || 1;
  // A spread this small is only the rounding of f32.
  const room = high - low > 1e-6 * size ? padding * (high - low) : 0.1 * size;
  return {
    name: labelled.name,
    title: title(labelled),
    log,
    range: [low - room, high + room],
    place,
  };
}

/** More curves than this are not told apart by their colours. */
export const MOST_CURVES = 10;

/** The value at a place. @type {(log: boolean, place: number) => number} */
export const valueAt = (log, place) => (log ? 10 ** place : place);

/**
 * The range of some values of a column, without its outliers and what a logarithm has no place for.
 * @type {(column: Column | undefined, values: Numbers, log: boolean) => Pair}
 */
export function inliers(column, values, log) {
  const [least, bulk] = [log ? Number.MIN_VALUE : -Number.MAX_VALUE, column?.variable?.stored.bulk];
  // The bounds of the bulk were not rounded, and the values may have been.
  const [low, high] = (bulk ?? [least, Number.MAX_VALUE]).map(
    (end, side) => end + (side - 0.5) * 2e-7 * Math.abs(bulk ? end : 0),
  );
  const range = extent(values, Math.max(least, low), high);
  return range[0] <= range[1] ? range : extent(values, least);
}

/** The same for all entries of a measure's own axes. @type {(column: Column, log: boolean) => Pair} */
export function wholeRange(column, log) {
  const range = column.variable?.stored.bulk ?? column.extent;
  return log && range[0] <= 0 ? inliers(column, column.values, log) : range;
}

/** Says how far the values go that lie off a scale. @type {(scale: Scale, values: Numbers) => string[]} */
export function outliers({ range: [low, high], place }, values) {
  const slack = 1e-6 * (high - low);
  const beyond = extent(values).filter(
    (end) => Number.isFinite(end) && (place(end) < low - slack || place(end) > high + slack),
  );
  return beyond.length
    ? [`outliers reach ${listed([...new Set(beyond)].map((end) => number(end)))}`]
    : [];
}

/** @type {(name: string, heading: string, texts: string[], place: Scale["place"]) => Scale} */
function slots(name, heading, texts, place) {
  const places = upTo(texts.length).filter((at) => at % Math.ceil(texts.length / 24) === 0);
  const ticks = { places, texts: places.map((at) => texts[at]) };
  return { name, title: heading, log: false, range: [-0.5, texts.length - 0.5], place, ticks };
}

/** @type {(column: Column, log: boolean, range?: Pair, padding?: number) => Scale} */
export function scaleOf(column, log, range = column.extent, padding = 0.04) {
  if (!column.inSlots) return numeric(column, range, log, padding);
  const values = [...new Set(column.values.slice().sort())];
  const slot = new Map(values.map((value, at) => [value, at]));
  const texts = values.map((value) => column.text(value, ""));
  return slots(column.name, title(column), texts, (value) => slot.get(value) ?? NaN);
}

/**
 * Lays the entries of an axis out by one of its coordinates.
 * @param {Column} column
 * @param {"cells" | "points"} marks
 */
export function ruler(column, marks) {
  const axis = /** @type {Axis} */ (column.axis);
  const { order, names } = axis;
  let scale = scaleOf(
    column,
    column.log,
    column.extent,
    axis.length > 100 && axis.kind !== "scattered" ? 0 : 0.04,
  );
  let places = Float64Array.from(column.values).map(scale.place);
  if (names || (axis.doublesBack && marks === "cells")) {
    const texts = names?.[1] ?? order.map((entry) => column.text(column.values[entry], ""));
    scale = slots(column.name, names?.[0] ?? title(column), texts, Number);
    places = Float64Array.from(order);
  } else if (!scale.ticks && axis.kind !== "scattered" && axis.length <= MOST_LABELLED) {
    const texts = order.map((entry) => number(column.values[entry], column.digits - 1));
    const gaps = order.slice(1).map((entry, at) => Math.abs(places[entry] - places[order[at]]));
    const isRoomy =
      texts.join(" ").length < 26 &&
      Math.min(...gaps) >
        0.02 * Math.max(...texts.map((text) => text.length)) * (scale.range[1] - scale.range[0]);
    if (isRoomy) scale.ticks = { places: order.map((entry) => places[entry]), texts };
  }
  // A cell reaches halfway to its neighbours.
  const edges = new Float64Array(marks === "cells" ? axis.length + 1 : 0).map((_, k) => {
    const inner = clamp(k, 1, axis.length - 1);
    const [before, after] = [places[order[inner - 1]], places[order[inner]]];
    return (before + after) / 2 + (k - inner) * (after - before);
  });
  if (marks === "cells") scale.range = extent(edges);
  /** Points the way along an axis that doubles back. @param {number} entry */
  const symbol = (entry) =>
    !axis.doublesBack
      ? "circle"
      : places[entry] < places[entry - 1]
        ? "triangle-left"
        : "triangle-right";
  return { axis, scale, places, edges, symbol };
}

/**
 * Viridis, or blue to red about a `centre`. What lies off the scale gets the colour of its end.
 * @type {(scale: Scale, centre?: number | null) => Colours}
 */
export function colours(scale, centre = null) {
  const middle = scale.place(centre ?? NaN);
  const diverges = Number.isFinite(middle);
  const [low, high] = diverges ? extent([...scale.range, middle]) : scale.range;
  const reach = Math.max(middle - low, high - middle);
  const [start, end] = diverges ? [middle + reach, middle - reach] : [low, high];
  const palette = Uint32Array.from(palettes[diverges ? 1 : 0], pack);
  const gain = (palette.length - 1) / (end - start);
  const at = (/** @type {number} */ place) =>
    palette[clamp(Math.round((place - start) * gain), 0, palette.length - 1)];
  /** @type {[number, string][]} */
  const stops = upTo(33).map((k) => [k / 32, css(at(low + (k / 32) * (high - low)))]);
  return { ...scale, range: [low, high], stops, colour: (value) => at(scale.place(value)) };
}

/**
 * Ticks for a logarithmic range. Plotly's own label 20 and 200 alike, as a small 2.
 * @param {Pair} range
 * @param {number} most
 */
export function logTicks([low, high], most) {
  const within = (/** @type {number[]} */ multiples, step = 1) => {
    const first = Math.floor(low / step) * step;
    const decades = upTo(Math.min(700, Math.ceil((high - first) / step) + 1)).map(
      (k) => first + k * step,
    );
    const values = decades.flatMap((decade) => multiples.map((times) => times * 10 ** decade));
    return values.filter(
      (value) => Math.log10(value) >= low - 1e-9 && Math.log10(value) <= high + 1e-9,
    );
  };
  const step = 10 ** Math.floor(Math.log10((10 ** high - 10 ** low) / 2));
  const even = [1, 2, 5].map((times) =>
    upTo(21)
      .map((k) => (Math.ceil(10 ** low / step / times) + k) * step * times)
      .filter((value) => value <= 10 ** high),
  );
  const choices = [
    ...(high - low < 0.9 || within([1, 2, 5]).length < 3 ? even : []),
    within([1, 2, 5]),
    within([1, 3]),
  ];
  const values =
    choices.find(({ length }) => length <= most) ?? within([1], Math.ceil((high - low) / most));
  return { places: values.map(Math.log10), texts: values.map((value) => number(value, 8)) };
}
