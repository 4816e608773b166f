// Finds the instances that match the ranges, and reduces the hidden axes.

import { MATCHES, RAN } from "#result";
import { memo } from "#util";

/** @import { Axis, Column, Result, Spot } from "#result" */
/** @import { Range } from "#view" */
/** @typedef {(axis: Axis) => string} Over How each hidden axis is reduced. */

const lastMatches = memo();

/**
 * Without a range, every instance matches that was not skipped.
 * @param {Result} result
 * @param {Range[]} ranges
 */
export function matches(result, ranges) {
  return lastMatches(ranges, () => {
    const flags = result.flags.slice();
    for (let i = 0; i < flags.length; i++) if (flags[i] & RAN) flags[i] |= MATCHES;
    for (const { column, low, high } of ranges) {
      const values = column.all(result.count);
      // A bound of 0.1 must take in the f32 that reads as 0.1.
      const [from, to] =
        column.values instanceof Float32Array ? [low, high].map(Math.fround) : [low, high];
      for (let i = 0; i < flags.length; i++) {
        if (!(values[i] >= from && values[i] <= to)) flags[i] &= ~MATCHES;
      }
    }
    /** 1 for a match, 0 for none, and NaN for an instance that was skipped. */
    const hits = new Float32Array(flags.length);
    const instances = new Uint32Array(flags.length);
    let count = 0;
    for (let i = 0; i < flags.length; i++) {
      if (flags[i] & MATCHES) instances[count++] = i;
      hits[i] = flags[i] & MATCHES ? 1 : flags[i] & RAN ? 0 : NaN;
    }
    return { flags, hits, instances: instances.subarray(0, count) };
  });
}

/**
 * The sum for each combination of entries. The first axis changes fastest.
 * @param {Axis[]} axes
 * @param {(axis: Axis) => number} stride
 */
function offsets(axes, stride = (axis) => axis.stride) {
  return axes.reduce((inner, axis) => {
    const [all, step] = [new Int32Array(inner.length * axis.length), stride(axis)];
    for (let entry = 0, to = 0; entry < axis.length; entry++) {
      for (let i = 0; i < inner.length; i++) all[to++] = inner[i] + entry * step;
    }
    return all;
  }, Int32Array.of(0));
}

/** The cells of a map or the points of curves: each combination of entries of the axes shown. */
export class Cells {
  /**
   * @param {Result} result
   * @param {Axis[]} shown
   * @param {Spot} at
   * @param {Over} over
   */
  constructor(result, shown, at, over) {
    const hidden = result.hidden(shown);
    const by = (/** @type {string} */ way) => hidden.filter((axis) => over(axis) === way);
    this.shown = shown;
    this.held = by("slider");
    this.reduced = hidden.filter((axis) => !this.held.includes(axis));
    this.origin = result.instance(new Map(this.held.map((axis) => [axis, at.get(axis) ?? 0])));
    this.starts = offsets(shown);
    this.members = offsets(this.reduced);
    this.ways = ["mean", "min", "max"].map((way) => offsets(by(way)));
  }

  /** @param {Spot} spot */
  cell(spot) {
    return this.shown.reduceRight((sum, axis) => sum * axis.length + (spot.get(axis) ?? 0), 0);
  }

  /** @type {(cell: number) => Spot} */
  spot(cell) {
    const [{ length }] = this.shown;
    return new Map(
      this.shown.map((axis, at) => [axis, at ? Math.floor(cell / length) : cell % length]),
    );
  }

  /** The instances that a cell stands for. @param {number} cell */
  instances(cell) {
    return this.members.map((member) => this.origin + this.starts[cell] + member);
  }

  /** Each bit that any of a cell's instances has. @param {Uint8Array} flags */
  flags(flags) {
    const { starts, members, origin } = this;
    const any = new Uint8Array(starts.length);
    for (let cell = 0; cell < starts.length; cell++) {
      const start = origin + starts[cell];
      for (let i = 0; i < members.length; i++) any[cell] |= flags[start + members[i]];
    }
    return any;
  }

  /** A measure's values. Where one of its own axes is shown, they run along that. @param {Column} column */
  measure({ values, variable, layout: { step, offset } }) {
    const stride = (/** @type {Axis} */ axis) => variable?.stride(axis) ?? 0;
    const first = this.shown.reduce(
      (sum, axis) => sum - stride(axis) * (variable?.entry(offset, axis) ?? 0),
      offset,
    );
    const starts =
      step === 1 ? this.starts : offsets(this.shown, (axis) => axis.stride * step + stride(axis));
    return this.reduce(values, starts, step, first);
  }

  /**
   * Takes means first, then minima and then maxima, each without the values that are missing.
   * @param {Numbers} values
   */
  reduce(values, starts = this.starts, step = 1, offset = 0) {
    const [means, minima, maxima] = this.ways;
    const [reduced, first] = [new Float64Array(starts.length), this.origin * step + offset];
    if (!this.reduced.length) {
      for (let i = 0; i < starts.length; i++) reduced[i] = values[first + starts[i]];
      return { values: reduced, missing: 0 };
    }
    let missing = 0;
    for (let cell = 0; cell < starts.length; cell++) {
      const start = first + starts[cell];
      let most = NaN;
      for (let a = 0; a < maxima.length; a++) {
        let least = NaN;
        for (let b = 0; b < minima.length; b++) {
          let sum = 0;
          let count = 0;
          for (let c = 0; c < means.length; c++) {
            const value = values[start + (maxima[a] + minima[b] + means[c]) * step];
            if (Number.isNaN(value)) continue;
            sum += value;
            count++;
          }
          missing += means.length - count;
          if (Number.isNaN(least) || sum / count < least) least = sum / count;
        }
        if (Number.isNaN(most) || least > most) most = least;
      }
      reduced[cell] = most;
    }
    return { values: reduced, missing };
  }
}
