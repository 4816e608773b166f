// Every instance at once: as a dot of one measure against another, or as a line across many.

import { neighbour } from "#maps";
import { Look, outline, paintDots } from "#marks";
import { matches } from "#query";
import { MATCHES, UNTRUSTED } from "#result";
import { colours, css, ink, inliers, outliers, pixel, scaleOf, valueAt } from "#scales";
import { cheapest, clamp, counted, extent, grouped, memo, sample, title } from "#util";
import { rangeChange } from "#view";

/** @import { Chart, Cursor, Frame } from "#figure" */
/** @import { Column, Result, Spot } from "#result" */
/** @import { Colours, Scale } from "#scales" */
/** @import { Address, View } from "#view" */

/** More lines than this hide one another. */
const MOST_LINES = 2000;
const [lastDots, lastChart] = [memo(), memo()];

/** @param {View} view */
const commonKey = ({ ranges, logs, scales }) => [ranges, logs, scales, ink("paper")];

/** @type {(result: Result, view: View, column: Column, padding?: number) => Scale} */
export function wholeScale(result, { logs, scales }, column, padding) {
  const [log, values] = [
    logs.includes(column),
    column.variable ? column.all(result.count) : column.values,
  ];
  return scaleOf(
    column,
    log,
    inliers(scales === "sweep" ? column : undefined, values, log),
    padding,
  );
}

/** @type {(result: Result, view: View, column: Column) => Colours} */
const coloursOf = (result, view, column) => colours(wholeScale(result, view, column, 0));

/** @type {(result: Result, columns: (Column | undefined)[], scales: (Scale | undefined)[]) => string[]} */
const offScale = (result, columns, scales) =>
  columns.flatMap((column, k) => {
    const notes =
      column?.variable && scales[k] ? outliers(scales[k], column.all(result.count)) : [];
    return notes.map((note) => `${column?.name}: ${note}`);
  });

/**
 * The arrow keys go through the matches in the order of one column or another.
 * @type {(result: Result, view: View, orders: Column[]) => Pick<Cursor, "step" | "describe">}
 */
function pointing(result, view, orders) {
  const { flags } = matches(result, view.ranges);
  return {
    step(spot, across, up) {
      const values = orders[across ? 0 : 1].all(result.count);
      let instance = result.instance(spot);
      for (let n = Math.abs(across + up); n > 0; n--)
        instance = neighbour(values, instance, across + up, (i) => flags[i] & MATCHES);
      return result.spot(instance);
    },
    describe: (spot) => result.describe(spot),
  };
}

/** Where the dots go, which no range changes. @param {Result} result @param {View} view */
function dots(result, view) {
  const { across, up, colour } = view;
  const [x, y] = [across, up].map((column) => wholeScale(result, view, column));
  const xs = Float64Array.from(across.all(result.count)).map(x.place);
  const ys = Float64Array.from(up.all(result.count)).map(y.place);
  const scale = colour && coloursOf(result, view, colour);
  const unseen = xs.reduce((sum, place, i) => sum + (Number.isFinite(place + ys[i]) ? 0 : 1), 0);
  const notes = offScale(result, [across, up, colour], [x, y, scale]);
  if (unseen) notes.push(`${counted(unseen, result.noun)} without a value to draw`);
  return { x, y, xs, ys, scale, notes, drawn: result.count - unseen };
}

/** @type {(result: Result, view: View) => Chart[]} */
export function scatter(result, view) {
  const { across, up, colour } = view;
  return lastChart([across, up, colour, commonKey(view)], () => {
    const { x, y, xs, ys, scale, notes, drawn } = lastDots(
      [across, up, colour, view.logs, view.scales],
      () => dots(result, view),
    );
    const [{ flags }, accent] = [matches(result, view.ranges), pixel(ink("accent"))];
    const values = colour?.all(result.count) ?? new Uint8Array(result.count);
    const look = new Look(values, flags, scale?.colour ?? (() => accent), {
      matches: view.ranges.length ? "coloured" : "all",
      reduced: false,
    });
    const of = (/** @type {Spot} */ spot) => result.instance(spot);
    /** @type {Chart} */
    const chart = {
      title: `${up.name} against ${across.name}`,
      about: `${counted(drawn, result.noun)}${colour ? `, coloured by ${title(colour)}` : ""}`,
      notes: [...look.keys, ...notes],
      x,
      y,
      colours: scale,
      paint: (pen, frame) => paintDots(pen, frame, [xs, ys], look),
      cursor: {
        ...pointing(result, view, [across, up]),
        find([px, py], frame) {
          // A match is preferred to the dots that it covers.
          const distance = (/** @type {number} */ i) =>
            (frame.x(xs[i]) - px) ** 2 + (frame.y(ys[i]) - py) ** 2 + (flags[i] & MATCHES ? 0 : 25);
          const nearest = cheapest(result.count, distance);
          return nearest >= 0 && distance(nearest) < 900 ? result.spot(nearest) : null;
        },
        place: (spot) => [xs[of(spot)], ys[of(spot)]],
        value: (spot) =>
          [up, across].map((column) => column.text(column.get(of(spot)))).join(" against "),
      },
    };
    return [chart];
  });
}

/** @type {(result: Result, view: View, address: Address) => Chart[]} */
export function parallel(result, view, address) {
  const { lines, shade } = view;
  if (!lines.length) return [];
  return lastChart([lines, shade, commonKey(view)], () => {
    const pillars = lines.map((column) => wholeScale(result, view, column, 0.03));
    const found = matches(result, view.ranges);
    const drawn = sample(found.instances.length, MOST_LINES).map((at) => found.instances[at]);
    // So that no part of the sweep always lies on top.
    drawn.sort((a, b) => Math.imul(a, 0x9e3779b1) - Math.imul(b, 0x9e3779b1));
    const others = view.ranges.length ? sample(result.count, MOST_LINES / 2) : [];
    const scale = shade && coloursOf(result, view, shade);
    /** From 0 to 1 up a pillar. @type {(k: number, value: number) => number} */
    const level = (k, value) =>
      (pillars[k].place(value) - pillars[k].range[0]) / (pillars[k].range[1] - pillars[k].range[0]);
    // Lines through the few values of a grid would hide one another, so they are spread a little.
    const spreads = lines.map(({ axis }) =>
      axis && axis.kind !== "scattered" && result.count > 50
        ? Math.min(0.04, 0.3 / axis.length)
        : 0,
    );
    /** @type {(k: number, instance: number) => number} */
    const height = (k, instance) =>
      level(k, lines[k].get(instance)) + spreads[k] * (((instance * 0.618034) % 1) - 0.5);
    /** @type {(pen: CanvasRenderingContext2D, frame: Frame, instance: number) => void} */
    const trace = (pen, frame, instance) => {
      pen.beginPath();
      let isBroken = true;
      for (const k of lines.keys()) {
        const y = frame.y(height(k, instance));
        pen[isBroken ? "moveTo" : "lineTo"](frame.x(k), y);
        isBroken = !Number.isFinite(y);
      }
    };
    /** The place along x of a pixel. @type {(frame: Frame, x: number) => number} */
    const along = (frame, x) =>
      clamp((x - frame.x(0)) / (frame.x(1) - frame.x(0)), 0, lines.length - 1);
    const total = found.instances.length;
    const counts =
      drawn.length < total
        ? `${grouped(drawn.length)} of ${counted(total, result.noun)}, evenly picked`
        : counted(total, result.noun);
    const doubts = drawn.some((i) => found.flags[i] & UNTRUSTED) ? ["dashed: step too long"] : [];
    /** @type {Chart} */
    const chart = {
      title: "Parallel coordinates",
      about: `${counts}${shade ? `, coloured by ${title(shade)}` : ""}`,
      notes: [...doubts, ...offScale(result, lines, pillars), "Drag along an axis to set a range."],
      x: { name: "", title: "", log: false, range: [-0.5, lines.length - 0.6], place: Number },
      y: { name: "", title: "", log: false, range: [0, 1], place: Number },
      pillars,
      colours: scale,
      paint(pen, frame) {
        const [grey, accent] = [ink("failed"), ink("accent")];
        for (const instances of [others, drawn]) {
          pen.globalAlpha =
            instances === others
              ? clamp(12 / others.length ** 0.8, 0.05, 0.3)
              : clamp(9 / Math.sqrt(drawn.length), 0.2, 0.9);
          pen.lineWidth = instances.length > 200 ? 1 : 1.5;
          for (const i of instances) {
            const value = shade?.get(i) ?? 0;
            pen.strokeStyle =
              instances === others || Number.isNaN(value)
                ? grey
                : scale
                  ? css(scale.colour(value))
                  : accent;
            pen.setLineDash(found.flags[i] & UNTRUSTED ? [3, 3] : []);
            trace(pen, frame, i);
            pen.stroke();
          }
        }
        [pen.globalAlpha, pen.fillStyle] = [0.45, accent];
        for (const { column, low, high } of view.ranges) {
          const k = lines.indexOf(column);
          if (k < 0 || column.inSlots) continue;
          const [bottom, top] = [low, high].map((end) => frame.y(clamp(level(k, end), 0, 1)));
          pen.fillRect(frame.x(k) - 5, top, 10, bottom - top);
        }
      },
      cursor: {
        ...pointing(result, view, [shade ?? lines[0], lines[0]]),
        find([px, py], frame) {
          const place = along(frame, px);
          const [before, after] = [Math.floor(place), Math.ceil(place)];
          const nearest = cheapest(drawn.length, (at) => {
            const [from, to] = [before, after].map((k) => height(k, drawn[at]));
            return Math.abs(frame.y(from + (to - from) * (place - before)) - py);
          });
          return nearest < 0 ? null : result.spot(drawn[nearest]);
        },
        place: () => [NaN, NaN],
        value: (spot) =>
          shade ? `${shade.name} = ${shade.text(shade.get(result.instance(spot)))}` : "",
        mark(pen, frame, spot) {
          trace(pen, frame, result.instance(spot));
          outline(pen);
        },
        drag(from, to, frame) {
          const k = Math.round(along(frame, from[0]));
          const [column, { range, log }] = [lines[k], pillars[k]];
          const places = [from, to].map(
            ([, y]) => range[1] - ((y - frame.top) / frame.height) * (range[1] - range[0]),
          );
          const [low, high] = extent(places);
          const within = column.inSlots
            ? column.values
                .filter(
                  (value) => pillars[k].place(value) >= low && pillars[k].place(value) <= high,
                )
                .sort()
            : [low, high].map((end) => Number(valueAt(log, end).toPrecision(column.digits - 1)));
          if (within.length && !column.labels)
            address.change(rangeChange(column, within[0], within[within.length - 1]));
        },
      },
    };
    return [chart];
  });
}
