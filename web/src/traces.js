// The charts of one instance: its traces, its rasters, and measures that run along an axis.

import { key } from "#marks";
import { colours, curveColour, ink, MOST_CURVES, numeric, pixel, ruler, valueAt } from "#scales";
import { cheapest, counted, extent, title, upTo } from "#util";

/** @import { Chart } from "#figure" */
/** @import { Result, Spot, Variable } from "#result" */

/** A measure with more values than this is drawn, and not listed. */
const MOST_LISTED = 12;

/** @param {Variable} variable */
export function isCharted({ stored, own, size }) {
  if (stored.role === "events") return true;
  return size > MOST_LISTED || own.some((axis) => axis.kind === "quantity" && axis.length > 1);
}

/**
 * The instance nearest to `spot` for which the page holds a variable, with its values there.
 * @type {(result: Result, variable: Variable, spot: Spot) => {spot: Spot, values: Numbers}}
 */
export function nearest(result, { stored, values, size }, spot) {
  const held = new Map(spot);
  let position = stored.swept ? result.instance(spot) : 0;
  if (stored.kept) {
    position = stored.kept.reduce((outer, entries, k) => {
      const axis = result.axes[k];
      const wanted = spot.get(axis) ?? 0;
      const apart = (/** @type {number} */ entry) =>
        axis.kind !== "scattered"
          ? Math.abs(entry - wanted)
          : axis.parameters.reduce(
              (sum, { values, log, extent: [low, high] }) => {
                const part = log
                  ? Math.log(values[entry] / values[wanted]) / Math.log(high / low)
                  : (values[entry] - values[wanted]) / (high - low);
                return sum + part ** 2;
              },
              entry === wanted ? -1 : 0,
            );
      const best = Math.max(
        0,
        cheapest(entries.length, (at) => apart(entries[at])),
      );
      held.set(axis, entries[best]);
      return outer * entries.length + best;
    }, 0);
  }
  return { spot: held, values: values.subarray(position * size, (position + 1) * size) };
}

/** @type {(result: Result, spot: Spot) => Chart[]} */
export function instanceCharts(result, spot) {
  const charted = result.variables.filter(isCharted);
  /** @type {(variable: Variable, name: string) => Variable | undefined} */
  const alike = ({ size }, name) => charted.find((one) => one.name === name && one.size === size);
  const partners = charted.map((variable) => {
    const rest = /^predicted(.*)/.exec(variable.name)?.[1];
    const observed =
      rest === undefined
        ? undefined
        : (alike(variable, `observed${rest}`) ?? alike(variable, "response"));
    return { observed, input: alike(variable, `${variable.name}_input`) };
  });
  const merged = partners.flatMap(Object.values);
  return charted.flatMap((variable, at) => {
    if (merged.includes(variable)) return [];
    const { spot: held, values } = nearest(result, variable, spot);
    const isOther = result.instance(held) !== result.instance(spot);
    const read = (/** @type {Variable | undefined} */ other) =>
      other && { ...other, values: nearest(result, other, held).values };
    const chart =
      variable.stored.role === "events"
        ? raster(result, variable, values)
        : signal(variable, values, read(partners[at].input), read(partners[at].observed));
    if (isOther) {
      return {
        ...chart,
        title: `${variable.name}, of the nearest instance that has it in this page`,
        about: result.describe(held),
      };
    }
    return {
      ...chart,
      title: title(variable.stored),
      about: variable.stored.about + (variable.stored.swept ? "" : ", by the best fit"),
    };
  });
}

/** @typedef {Omit<Chart, "title" | "about">} Drawing */
/** @typedef {{stored: StoredVariable, values: Numbers}} Partner */

/** The scale for all but the last of a variable's own axes. @param {Variable} variable */
function rowsOf({ own }) {
  const axes = own.slice(0, -1).filter(({ length }) => length > 1);
  const count = axes.reduce((rows, { length }) => rows * length, 1);
  if (axes.length === 1) return { count, ...ruler(axes[0].lead, "cells") };
  const scale = numeric(
    { name: axes.map(({ name }) => name).join(" by "), unit: "" },
    [-0.5, count - 0.5],
    false,
  );
  if (count === 1) scale.ticks = { places: [], texts: [] };
  return { count, scale, places: Float64Array.from(upTo(count)) };
}

/** @type {(result: Result, variable: Variable, times: Numbers) => Drawing} */
function raster(result, variable, times) {
  const { count, scale, places } = rowsOf(variable);
  const { period, slice } = result.manifest;
  const isCut = slice.some((words) => words.startsWith("time = "));
  const range = isCut && period ? period : extent([0, ...(period ?? []), ...variable.extent]);
  const events = times.filter((time) => time >= range[0] && time <= range[1]).length;
  return {
    x: numeric({ name: "time", unit: variable.stored.unit }, range, false),
    y: scale,
    isMap: true,
    notes: [counted(events, "event")],
    paint(pen, frame) {
      const pitch =
        count > 1 ? Math.abs(frame.y(places[1]) - frame.y(places[0])) : frame.height / 2;
      const tall = Math.max(1.5, 0.8 * pitch);
      pen.fillStyle = ink("ink");
      for (const [at, time] of times.entries()) {
        const row = places[Math.floor((at * count) / times.length)];
        pen.fillRect(frame.x(time) - 0.6, frame.y(row) - tall / 2, 1.2, tall);
      }
    },
  };
}

/** @type {(variable: Variable, values: Numbers, input?: Partner, observed?: Partner) => Drawing} */
function signal(variable, values, input, observed) {
  const { own, stored } = variable;
  const axis = own[own.length - 1];
  const [along, rows] = [ruler(axis.lead, "points"), rowsOf(variable)];
  const row = (/** @type {Numbers} */ all, /** @type {number} */ k) =>
    all.subarray(k * axis.length, (k + 1) * axis.length);
  const valuesOf = (
    /** @type {{scale: {log: boolean}, places: Float64Array}} */ { scale, places },
  ) => places.map((place) => valueAt(scale.log, place));
  const [low, high] = extent([...extent(values), ...extent(observed?.values ?? [])]);
  const isPicture =
    rows.count > 1 && own.some(({ name, length }) => length > 1 && /(^|_)[xy]$/.test(name));
  if ((rows.count > MOST_CURVES || isPicture) && axis.length > 1 && !input && !observed) {
    const scale = colours(
      numeric(stored, [low, high], false),
      stored.centre ?? (low < 0 && high > 0 ? 0 : null),
    );
    const [zmin, zmax] = scale.range;
    const z = upTo(rows.count).map((k) => Array.from(row(values, k)));
    /** @type {Plotly.Data} */
    const map = {
      type: "heatmap",
      x: valuesOf(along),
      y: valuesOf(rows),
      z,
      zmin,
      zmax,
      colorscale: scale.stops,
      showscale: false,
      hovertemplate: "%{x:.4~g}, %{y:.4~g}: %{z:.4~g}<extra></extra>",
    };
    return {
      x: ruler(axis.lead, "cells").scale,
      y: rows.scale,
      colours: scale,
      isMap: true,
      traces: [map],
    };
  }
  const isOrdered =
    own.slice(0, -1).every(({ kind }) => kind === "quantity") || rows.count > MOST_CURVES;
  const colour = (/** @type {number} */ k) => curveColour(k, rows.count, isOrdered);
  const name = (/** @type {number} */ k) => variable.place(k * axis.length, [axis]);
  /** @type {(all: Numbers, k: number, color: string) => Plotly.Data} */
  const curve = (all, k, color) => ({
    x: input ? row(input.values, k) : valuesOf(along),
    y: row(all, k),
    name: name(k),
    mode: axis.names ? "markers" : axis.length > 40 ? "lines" : "lines+markers",
    line: { color, width: axis.length > 2000 ? 1 : 1.5 },
    marker: axis.doublesBack
      ? { color, size: 9, symbol: axis.order.map(along.symbol) }
      : { color, size: 5.5 },
    hovertemplate: "%{x:.5~g}, %{y:.5~g}<extra></extra>",
  });
  const lines = upTo(rows.count);
  const behind = observed ? lines.map((k) => curve(observed.values, k, ink("observed"))) : [];
  const keys =
    rows.count > 1 && rows.count <= 2 * MOST_CURVES
      ? lines.map((k) => key(name(k), pixel(colour(k))))
      : [];
  if (observed) keys.push(key(observed.stored.name, pixel(ink("observed"))));
  return {
    x: input ? numeric(input.stored, extent(input.values), false, 0.04) : along.scale,
    y: numeric(stored, [low, high], false, 0.05),
    traces: [...behind, ...lines.map((k) => curve(values, k, colour(k)))],
    notes: low <= high ? keys : ["no values"],
  };
}
