// Chooses the measures and the axes that the page opens on.

import { extent, sample } from "#util";

/** @import { Column, Result } from "#result" */

const SAMPLES = 12_000;
const BINS = 10;
const PANELS = 4;

/** The main measures that vary, with as many columns of each as there is room for. @param {Result} result */
export function mainColumns(result) {
  const varies = (/** @type {Column} */ column) => {
    const [low, high] = extent(column.all(result.count));
    return high - low > 1e-6 * Math.abs(high);
  };
  const measures = result.variables.filter(({ columns }) => columns.length);
  const main = measures.filter(({ name }) => result.manifest.main.includes(name));
  for (const variables of [main, measures]) {
    const lists = variables.map(({ columns, own }) => {
      // Along a quantity such as contrast, one panel shows all entries.
      const along = own.find((axis) => axis.kind === "quantity");
      const firsts = columns.filter((_, at) => !along || !columns[0].variable?.entry(at, along));
      return along ? firsts : firsts.slice(0, 4).filter(varies);
    });
    const each = Math.max(1, Math.floor(PANELS / lists.filter(({ length }) => length).length));
    const chosen = lists.flatMap((list) => list.slice(0, each));
    if (chosen.length) return chosen.slice(0, 6);
  }
  return result.measures.slice(0, 1);
}

/**
 * The one or two parameters that together explain most of the variance of `measures`. Pairs are
 * compared, since in `a * b` neither need explain anything alone.
 * @param {Result} result
 * @param {Column[]} measures
 * @param {Column[]} parameters
 * @param {number} count
 */
export function mostTelling(result, measures, parameters, count) {
  if (parameters.length <= count) return parameters;
  const instances = sample(result.count, SAMPLES);
  const bins = parameters.map((parameter) => {
    const values = Float64Array.from(instances, (i) => parameter.get(i));
    const levels = [...new Set(values.slice().sort())];
    const bin = new Map(
      levels.map((level, at) => [level, Math.floor((at * BINS) / levels.length)]),
    );
    return Uint8Array.from(values, (value) => bin.get(value) ?? 0);
  });
  // The measures count as their colours show them.
  const shown = measures.map((measure) => {
    const [low, high] = measure.variable?.stored.bulk ?? measure.extent;
    const values = Float64Array.from(instances, (i) =>
      Math.max(low, Math.min(high, measure.get(i))),
    );
    return measure.log ? values.map(Math.log) : values;
  });
  let best = { left: Infinity, chosen: parameters.slice(0, count) };
  for (let a = 0; a < parameters.length; a++) {
    for (let b = count === 1 ? a : a + 1; b < (count === 1 ? a + 1 : parameters.length); b++) {
      const left = shown.reduce((sum, values) => sum + unexplained(values, bins[a], bins[b]), 0);
      if (left < best.left) best = { left, chosen: [parameters[a], parameters[b]].slice(0, count) };
    }
  }
  return best.chosen;
}

/**
 * The variance within the cells of two binnings, as a share of the whole: 1 - adjusted R².
 * @type {(values: Float64Array, first: Uint8Array, second: Uint8Array) => number}
 */
function unexplained(values, first, second) {
  const [counts, sums] = [new Float64Array(BINS * BINS), new Float64Array(BINS * BINS)];
  const origin = values.find(Number.isFinite) ?? 0;
  let [count, sum, squares] = [0, 0, 0];
  for (let i = 0; i < values.length; i++) {
    const [value, cell] = [values[i] - origin, first[i] * BINS + second[i]];
    if (!Number.isFinite(value)) continue;
    counts[cell]++;
    sums[cell] += value;
    count++;
    sum += value;
    squares += value * value;
  }
  const between = sums.reduce((all, one, cell) => all + (one * one) / (counts[cell] || 1), 0);
  const within = (squares - between) / (count - counts.filter(Boolean).length);
  const share = within / ((squares - (sum * sum) / count) / (count - 1));
  return Number.isFinite(share) ? share : 1;
}
