// Heat maps, curves or dots of several measures, over the axes that the user has chosen.

import { key, Look, paintCells, paintDots } from "#marks";
import { Cells, matches } from "#query";
import { FAILED, MATCHES, RAN, UNTRUSTED } from "#result";
import {
  colours,
  curveColour,
  ink,
  inliers,
  MOST_CURVES,
  numeric,
  outliers,
  pixel,
  ruler,
  valueAt,
  wholeRange,
} from "#scales";
import { cheapest, clamp, counted, extent, listed, make, memo, number, title, upTo } from "#util";

/** @import { Chart, Cursor } from "#figure" */
/** @import { Axis, Column, Result, Spot } from "#result" */
/** @import { View } from "#view" */

/**
 * @typedef {object} Panel What one chart shows.
 * @property {Labelled} labelled
 * @property {Column} [column] Unless it shows the share that matches.
 * @property {Cells} cells
 * @property {Float64Array} values
 * @property {Uint8Array} flags
 * @property {Pair} range The values that its scale takes in.
 * @property {boolean} log
 * @property {string[]} notes
 */

/** @typedef {ReturnType<typeof ruler>} Ruler */

/** A longer curve keeps the lowest and the highest point of each stretch. */
const MOST_POINTS = 1000;
const [lastRulers, lastSlice, lastCharts, lastShare] = upTo(4).map(memo);

/** @type {(view: View) => "dots" | string} */
export function formOf({ x, y, form }) {
  if ([x, y].some((one) => one?.axis?.kind === "scattered")) return "dots";
  return y ? form : "curves";
}

/** @type {(result: Result, view: View) => Chart[]} */
export function maps(result, view) {
  const chosen = [view.x, view.y].flatMap((one) => one ?? []);
  const form = formOf(view);
  const rulers = lastRulers([chosen, form], () =>
    chosen.map((one) => ruler(one, form === "heat" ? "cells" : "points")),
  );
  const shown = [...new Set(rulers.map(({ axis }) => axis))];
  const hidden = result.hidden(shown);
  const found = matches(result, view.ranges);
  const draw = form === "curves" ? curves : form === "heat" ? heatMap : dots;
  const chart = (/** @type {Panel} */ panel) => {
    const drawing = draw(panel, rulers, view);
    const cursor = { ...drawing.cursor, ...pointing(result, view, panel, rulers) };
    return { title: title(panel.labelled), about: panel.labelled.about, ...drawing, cursor };
  };

  // No range changes the values, no slider changes the share, and the cursor changes neither.
  const axes = [chosen, form, hidden.map(view.over)];
  const entries = hidden.map((axis) => view.over(axis) === "slider" && view.at.get(axis));
  const slice = [axes, entries, view.panels, view.logs, view.scales];
  const look = [view.ranges, [...view.zooms], ink("paper")];
  const charts = lastCharts([slice, look], () => {
    const { cells, panels } = lastSlice(slice, () => measures(result, view, shown));
    const flags = cells.flags(found.flags);
    return panels.map((panel) => chart({ ...panel, flags }));
  });
  if (!view.ranges.length || !hidden.length) return charts;
  return [lastShare([axes, look], () => chart(share(result, shown, found))), ...charts];
}

/** @param {Result} result @param {View} view @param {Axis[]} shown */
function measures(result, view, shown) {
  const cells = new Cells(result, shown, view.at, view.over);
  // The scale stays put under a slider, and is the same for each block of a measure.
  const isShared = view.scales === "sweep" && (cells.held.length || !cells.reduced.length);
  const panels = view.panels.map((column) => {
    const { values, missing } = cells.measure(column);
    const log = view.logs.includes(column);
    const range = isShared
      ? wholeRange(column, log)
      : inliers(view.scales === "sweep" ? column : undefined, values, log);
    const notes = missing ? [`${counted(missing, "missing value")} left out`] : [];
    return {
      labelled: { ...column, name: column.label(shown) },
      column,
      cells,
      values,
      range,
      log,
      notes,
    };
  });
  return { cells, panels };
}

/** @type {(result: Result, shown: Axis[], found: ReturnType<typeof matches>) => Panel} */
function share(result, shown, found) {
  const cells = new Cells(result, shown, new Map(), () => "mean");
  const values = cells.reduce(found.hits).values.map((part) => 100 * part);
  const over = `over all of ${listed(cells.reduced.map(({ name }) => name))}`;
  const labelled = { name: "share that matches", unit: "%", about: over };
  const flags = cells.flags(found.flags).map((flag) => flag & (RAN | MATCHES));
  return {
    labelled,
    cells,
    values,
    flags,
    range: [0, extent(values)[1] || 100],
    log: false,
    notes: ["Click to go to a match."],
  };
}

/**
 * The part of a cursor that is the same for all forms.
 * @type {(result: Result, view: View, panel: Panel, rulers: Ruler[]) => Omit<Cursor, "find" | "place">}
 */
function pointing(result, view, { cells, column, values, flags }, rulers) {
  const found = matches(result, view.ranges);
  return {
    step(spot, ...steps) {
      /** @type {Spot} */
      const moved = new Map();
      for (const [k, { axis, places }] of rulers.entries()) {
        let entry = spot.get(axis) ?? 0;
        if (axis.kind !== "scattered")
          entry = axis.order[clamp(axis.order.indexOf(entry) + steps[k], 0, axis.length - 1)];
        else
          for (let n = Math.abs(steps[k]); n > 0; n--) entry = neighbour(places, entry, steps[k]);
        if (steps[k]) moved.set(axis, entry);
      }
      return moved;
    },
    value(spot) {
      const cell = cells.cell(spot);
      const [value, flag] = [values[cell], flags[cell]];
      if (Number.isNaN(value))
        return flag & FAILED ? "failed" : flag & RAN ? "undefined" : "skipped";
      return `${column?.text(value) ?? `${number(value, 3)} %`}${flag & UNTRUSTED ? ", step too long" : ""}`;
    },
    describe(spot) {
      const hidden = result.hidden(cells.shown);
      const word = (/** @type {Axis} */ axis) =>
        hidden.includes(axis) && view.over(axis) !== "slider"
          ? `${view.over(axis)} over ${axis.name}`
          : axis.describe(spot.get(axis) ?? 0);
      return [...cells.shown, ...hidden].map(word).join("  ·  ");
    },
    // Behind a maximum, it is the instance that has it. Otherwise it is one that matches.
    choose(spot) {
      const cell = cells.cell(spot);
      const instances = [result.instance(spot), ...cells.instances(cell)];
      const best =
        instances.find((i) => column?.get(i) === values[cell]) ??
        instances.find((i) => found.flags[i] & MATCHES);
      return new Map([...spot, ...result.spot(best ?? instances[0])]);
    },
  };
}

/**
 * The position with the next greater or smaller value. Ties go by position, so that each is reached.
 * @type {(values: ArrayLike<number>, from: number, way: number, isWanted?: (at: number) => unknown) => number}
 */
export function neighbour(values, from, way, isWanted = () => true) {
  const sign = Math.sign(way);
  const origin = Number.isFinite(values[from]) ? values[from] : -sign * Number.MAX_VALUE;
  const position = (/** @type {number} */ k) => (sign > 0 ? k : values.length - 1 - k);
  const best = cheapest(values.length, (k) => {
    const at = position(k);
    const isBeyond = sign * (values[at] - origin || at - from) > 0 && Number.isFinite(values[at]);
    return isBeyond && isWanted(at) ? sign * values[at] : NaN;
  });
  return best < 0 ? from : position(best);
}

/** @param {Panel} panel @param {View} view @param {"cells" | "dots"} marks */
function coloured({ labelled, column, cells, values, flags, range, log, notes }, view, marks) {
  // A white dot would not show.
  const scale = colours(
    numeric(labelled, range, log),
    marks === "cells" ? column?.variable?.stored.centre : null,
  );
  const none = pixel(ink("none"));
  const colour = column
    ? scale.colour
    : (/** @type {number} */ value) => (value ? scale.colour(value) : none);
  const look = new Look(values, flags, colour, {
    matches: !view.ranges.length
      ? "all"
      : !column
        ? "raised"
        : marks === "cells"
          ? "outlined"
          : "coloured",
    reduced: cells.reduced.length > 0,
  });
  return { look, colours: scale, notes: [...look.keys, ...notes, ...outliers(scale, values)] };
}

/** @typedef {Omit<Chart, "title" | "about" | "cursor"> & {cursor: Pick<Cursor, "find" | "place">}} Drawing */

/** @type {(panel: Panel, rulers: Ruler[], view: View) => Drawing} */
function heatMap(panel, rulers, view) {
  const { look, colours, notes } = coloured(panel, view, "cells");
  const [across, up] = rulers;
  return {
    x: across.scale,
    y: up.scale,
    isMap: true,
    colours,
    notes,
    paint: (pen, frame) => paintCells(pen, frame, rulers, look),
    cursor: {
      find: (point, frame) =>
        new Map(
          rulers.map(({ axis, places }, k) => [
            axis,
            cheapest(axis.length, (at) => Math.abs((k ? frame.y : frame.x)(places[at]) - point[k])),
          ]),
        ),
      place: (spot) => [
        across.places[spot.get(across.axis) ?? 0],
        up.places[spot.get(up.axis) ?? 0],
      ],
    },
  };
}

/** @param {Panel} panel */
function valueScale({ labelled, column, range, log }) {
  return {
    ...numeric(labelled, range, log, 0.05),
    title: title(column?.variable?.stored ?? labelled),
  };
}

/** @type {(panel: Panel, rulers: Ruler[], view: View) => Drawing} */
function dots(panel, [across, up], view) {
  const { cells, values, flags } = panel;
  const { length } = across.axis;
  const y = up?.scale ?? valueScale(panel);
  const xs =
    values.length === length
      ? across.places
      : values.map((_, cell) => across.places[cell % length]);
  const ys = !up
    ? values.map(y.place)
    : up.axis === across.axis
      ? up.places
      : values.map((_, cell) => up.places[Math.floor(cell / length)]);
  const accent = pixel(ink("accent"));
  const unseen = up ? 0 : ys.filter((place) => !Number.isFinite(place)).length;
  const { look, ...rest } = up
    ? coloured(panel, view, "dots")
    : {
        look: new Look(values, flags, () => accent, {
          matches: view.ranges.length ? "coloured" : "all",
          reduced: false,
        }),
        notes: [
          ...panel.notes,
          ...outliers(y, values),
          ...(unseen ? [`${counted(unseen, "point")} without a value to draw`] : []),
        ],
      };
  return {
    ...rest,
    x: across.scale,
    y,
    paint: (pen, frame) => paintDots(pen, frame, [xs, ys], look),
    cursor: {
      find([px, py], frame) {
        const cell = cheapest(
          xs.length,
          (i) => (frame.x(xs[i]) - px) ** 2 + (frame.y(ys[i]) - py) ** 2,
        );
        return cell < 0 ? null : cells.spot(cell);
      },
      place: (spot) => [xs[cells.cell(spot)], ys[cells.cell(spot)]],
    },
  };
}

/** @type {(panel: Panel, rulers: Ruler[], view: View) => Drawing} */
function curves(panel, [across, up], view) {
  const { cells, values, flags } = panel;
  const [{ axis, places, scale }, y] = [across, valueScale(panel)];
  const order = up?.axis.order ?? [0];
  const count = Math.min(order.length, MOST_CURVES);
  const series = upTo(count).map(
    (k) => order[Math.round((k * (order.length - 1)) / (count - 1)) || 0],
  );
  const value = (/** @type {number} */ place) => valueAt(scale.log, place);
  const [from, to] = view.zooms.get(`maps.${scale.log ? "log." : ""}${scale.name}`) ?? scale.range;
  const visible =
    axis.length > MOST_POINTS
      ? axis.order.filter((entry) => places[entry] >= from && places[entry] <= to)
      : axis.order;
  const lines = series.map((line) =>
    envelope(visible, values.subarray(line * axis.length)).map(
      (entry) => line * axis.length + entry,
    ),
  );
  const x = (/** @type {number} */ cell) => places[cell % axis.length];
  const isDense = axis.length > 40;
  /** @type {Plotly.Data[]} */
  const traces = [];
  /** @type {(HTMLElement | string)[]} */
  const notes = up ? [make("span", { className: "lead" }, up.scale.title)] : [];
  for (const [rank, line] of lines.entries()) {
    const color = curveColour(rank, count, up?.axis.kind === "quantity");
    traces.push({
      x: line.map((cell) => value(x(cell))),
      y: line.map((cell) => (Number.isFinite(y.place(values[cell])) ? values[cell] : null)),
      mode:
        axis.kind === "category" && axis.names ? "markers" : isDense ? "lines" : "lines+markers",
      line: { color, width: 1.75 },
      marker: {
        color,
        size: axis.names || axis.doublesBack ? 9 : 5.5,
        symbol: line.map((cell) => across.symbol(cell % axis.length)),
      },
    });
    if (up)
      notes.push(
        key(
          up.axis.names?.[1][series[rank]] ??
            up.axis.lead.text(up.axis.lead.values[series[rank]], ""),
          pixel(color),
        ),
      );
  }
  /** @type {[string, string, (cell: number) => unknown][]} */
  const remarks = [
    [
      "◯ matches",
      "circle-open",
      (cell) => view.ranges.length && panel.column && flags[cell] & MATCHES,
    ],
    [
      "◇ step too long",
      "diamond-open",
      (cell) => flags[cell] & UNTRUSTED && !Number.isNaN(values[cell]),
    ],
    [
      `✕ ${cells.reduced.length ? "some " : ""}failed`,
      "x-thin-open",
      (cell) => flags[cell] & FAILED && (cells.reduced.length || Number.isNaN(values[cell])),
    ],
  ];
  for (const [text, symbol, applies] of remarks) {
    const marked = lines.flat().filter(applies);
    if (!marked.length) continue;
    const foot = y.range[0] + 0.025 * (y.range[1] - y.range[0]);
    const height = (/** @type {number} */ cell) =>
      Number.isNaN(values[cell]) ? valueAt(y.log, foot) : values[cell];
    const marker = { symbol, size: isDense ? 6 : 11, color: ink("soft"), line: { width: 1 } };
    traces.push({
      x: marked.map((cell) => value(x(cell))),
      y: marked.map(height),
      mode: "markers",
      marker,
    });
    notes.push(text);
  }
  if (count < order.length) notes.push(`${count} of ${order.length} curves`);
  if (
    lines.flat().some((cell) => !Number.isFinite(y.place(values[cell])) && !(flags[cell] & FAILED))
  )
    notes.push("gaps have no value to draw");
  return {
    x: scale,
    y,
    traces,
    notes: [...notes, ...panel.notes, ...outliers(y, values)],
    cursor: {
      find([px, py], frame) {
        // The height decides only between entries at the same place.
        const above = (/** @type {number} */ at) =>
          (axis.doublesBack && Math.abs(frame.y(y.place(values[at])) - py)) || 0;
        const entry = cheapest(
          axis.length,
          (at) => Math.abs(frame.x(places[at]) - px) + 1e-6 * above(at),
        );
        const line = cheapest(count, (k) =>
          Math.abs(frame.y(y.place(values[series[k] * axis.length + entry])) - py),
        );
        return cells.spot(series[Math.max(line, 0)] * axis.length + entry);
      },
      place: (spot) => [x(cells.cell(spot)), y.place(values[cells.cell(spot)])],
    },
  };
}

/**
 * Of each stretch of a long curve: the lowest and the highest entry, and one that is missing.
 * @type {(entries: number[], values: Float64Array) => number[]}
 */
function envelope(entries, values) {
  const stretch = Math.ceil(entries.length / (MOST_POINTS / 2));
  if (stretch <= 2) return entries;
  return upTo(Math.ceil(entries.length / stretch)).flatMap((k) => {
    const part = entries.slice(k * stretch, (k + 1) * stretch);
    const kept = [1, -1].map((sign) => cheapest(part.length, (at) => sign * values[part[at]]));
    kept.push(part.findIndex((entry) => Number.isNaN(values[entry])));
    return kept
      .filter((at) => at >= 0)
      .sort((a, b) => a - b)
      .map((at) => part[at]);
  });
}
