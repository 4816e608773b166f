// A result as axes, and as columns that have a number for each instance.

import { clamp, extent, number, upTo } from "#util";

/** @typedef {(block: Block) => Numbers} Reader */
/** @typedef {Map<Axis, number>} Spot An entry along each axis. */

/** The bits of an instance's flags. */
export const RAN = 1;
export const FAILED = 2;
export const UNTRUSTED = 4;
export const MATCHES = 8;

/** A parameter, or a measure at one entry of its own axes, such as one block. */
export class Column {
  /** Instance `i` has `values[(floor(i / every) % cycle) * step + offset]`. */
  layout = { every: 1, cycle: 1, step: 1, offset: 0 };
  /** @type {Axis | null} The axis of a parameter. */
  axis = null;
  /** @type {Variable | null} The variable of a measure. */
  variable = null;
  /** @type {string[] | null} The texts that the values count. */
  labels = null;
  log = false;
  /** Whether the values are shown evenly spaced. */
  inSlots = false;
  digits = 4;
  /** @type {Numbers | undefined} */
  #all;

  /**
   * @param {Labelled} labelled
   * @param {Numbers} values
   * @param {Pair} range
   */
  constructor({ name, unit, about }, values, range) {
    this.name = name;
    this.unit = unit;
    this.about = about;
    this.values = values;
    this.extent = range;
  }

  /** Shows enough digits to tell so many steps of the range apart. @param {number} steps */
  resolve(steps) {
    const [low, high] = this.extent;
    const needed = Math.ceil(Math.log10((steps * Math.max(-low, high)) / (high - low))) + 1;
    if (high > low) this.digits = clamp(needed, 4, this.values.BYTES_PER_ELEMENT > 4 ? 15 : 7);
  }

  /** @param {number} instance */
  get(instance) {
    const { every, cycle, step, offset } = this.layout;
    return this.values[(Math.floor(instance / every) % cycle) * step + offset];
  }

  /** @param {number} count The number of instances. */
  all(count) {
    if (this.values.length === count && this.layout.cycle === count) return this.values;
    if (!this.#all) {
      this.#all = new Float64Array(count);
      for (let i = 0; i < count; i++) this.#all[i] = this.get(i);
    }
    return this.#all;
  }

  /** @param {number} value */
  text(value, unit = this.unit) {
    if (this.labels) return this.labels[value];
    return Number.isNaN(value) ? "undefined" : `${number(value, this.digits)} ${unit}`.trim();
  }

  /** Its name, without its entries along the axes `shown`. @param {Axis[]} shown */
  label(shown) {
    return this.variable?.label(this.layout.offset, shown) ?? this.name;
  }

  toJSON() {
    return this.name;
  }
}

export class Axis {
  /**
   * @param {StoredAxis} stored
   * @param {Reader} read
   * @param {number} stride In instances, so 0 for an axis within each, such as `block`.
   */
  constructor(stored, read, stride) {
    this.name = stored.name;
    this.kind = stored.kind;
    this.names = stored.names;
    this.length = stored.length;
    this.start = stored.start;
    this.stride = stride;
    this.coordinates = stored.coordinates.map((coordinate) => {
      const labels = new Map([...new Set(coordinate.labels)].map((label, at) => [label, at]));
      const values = coordinate.values
        ? read(coordinate.values)
        : Float64Array.from(coordinate.labels ?? [], (label) => labels.get(label) ?? 0);
      const column = new Column(coordinate, values, extent(values));
      column.layout = { every: stride || Infinity, cycle: this.length, step: 1, offset: 0 };
      column.labels = coordinate.labels && [...labels.keys()];
      column.log = coordinate.scale === "log";
      column.inSlots = coordinate.scale === "slots";
      column.axis = this;
      column.resolve(this.kind === "scattered" ? 100 : this.length);
      return column;
    });
    this.lead = this.coordinates[stored.lead];
    const companions = this.coordinates.slice(1);
    const varying = companions.filter(({ values }) => values.some((one) => one !== values[0]));
    varying.sort((a, b) => Number(!a.labels) - Number(!b.labels));
    /** What tells its entries apart, short of a mere count. */
    this.parameters = varying.length && !this.lead.labels ? varying : [this.lead];
    if (this.kind === "quantity" && !varying.includes(this.lead))
      this.parameters = [this.lead, ...varying];
    /** The entries in the order shown. One that comes back to a value, as a ramp does, stays as it is. */
    this.order = upTo(this.length);
    const { values } = this.lead;
    this.doublesBack = false;
    if (this.kind === "quantity" && values.some((value, at) => value <= values[at - 1])) {
      this.doublesBack = new Set(values).size < values.length;
      if (!this.doublesBack) this.order.sort((a, b) => values[a] - values[b]);
    }
  }

  /** @param {number} entry */
  text(entry) {
    return this.names?.[1][entry] ?? this.lead.text(this.lead.values[entry]);
  }

  /** As in `ka = 30 1/s`. @param {number} entry */
  describe(entry) {
    const words = this.parameters.map((one) => `${one.name} = ${one.text(one.values[entry])}`);
    return words.slice(0, 8).join(", ") + (words.length > 8 ? ", …" : "");
  }

  toJSON() {
    return this.name;
  }
}

export class Variable {
  /**
   * @param {StoredVariable} stored
   * @param {Numbers} values
   * @param {Axis[]} own
   */
  constructor(stored, values, own) {
    this.stored = stored;
    this.name = stored.name;
    this.values = values;
    this.own = own;
    /** The number of values in each instance. */
    this.size = product(own);
    this.extent = extent(values);
    /** @type {Column[]} */
    this.columns = [];
  }

  /** How far apart the entries of one of its own axes lie, and 0 for any other. @param {Axis} axis */
  stride(axis) {
    return this.own.includes(axis) ? product(this.own.slice(this.own.indexOf(axis) + 1)) : 0;
  }

  /** @type {(offset: number, axis: Axis) => number} */
  entry(offset, axis) {
    return Math.floor(offset / (this.stride(axis) || Infinity)) % axis.length;
  }

  /** Names an offset within an instance, as in `block=1, early`. @param {number} offset */
  place(offset, /** @type {Axis[]} */ without = []) {
    const axes = this.own.filter((axis) => axis.length > 1 && !without.includes(axis));
    const word = (/** @type {Axis} */ axis) => {
      const [{ lead }, entry] = [axis, this.entry(offset, axis)];
      if (axis.doublesBack) return axis.describe(entry).replaceAll(" = ", "=");
      const text = lead.text(lead.values[entry]);
      return lead.labels ? text : `${axis.name}=${text}`;
    };
    return axes.map(word).join(", ");
  }

  /** @param {number} offset */
  label(offset, /** @type {Axis[]} */ without = []) {
    const place = this.place(offset, without);
    return place ? `${this.name}[${place}]` : this.name;
  }
}

/** @param {{length: number}[]} axes */
const product = (axes) => axes.reduce((size, axis) => size * axis.length, 1);

export class Result {
  /** @param {{manifest: Manifest, read: Reader}} unpacked */
  constructor({ manifest, read }) {
    this.manifest = manifest;
    this.count = product(manifest.axes);
    this.isFit = manifest.attributes.command === "fit";
    /** The instances of a fit are the draws from its posterior. */
    this.noun = this.isFit ? "draw" : "instance";
    this.axes = manifest.axes.map(
      (stored, at) => new Axis(stored, read, product(manifest.axes.slice(at + 1))),
    );
    /** @type {Map<string, Axis>} */
    const shared = new Map();
    const ownAxis = (/** @type {StoredAxis} */ stored) => {
      const axis = shared.get(`${stored.name} ${stored.length}`) ?? new Axis(stored, read, 0);
      shared.set(`${stored.name} ${stored.length}`, axis);
      return axis;
    };
    this.variables = manifest.variables.map(
      (stored) => new Variable(stored, read(stored.values), stored.own.map(ownAxis)),
    );
    const measures = this.variables.filter(
      ({ stored }) => stored.role === "measure" && stored.swept,
    );
    for (const variable of measures) {
      variable.columns = upTo(variable.size).map((offset) => {
        const labelled = { ...variable.stored, name: variable.label(offset) };
        const column = new Column(labelled, variable.values, variable.extent);
        column.layout = { every: 1, cycle: this.count, step: variable.size, offset };
        [column.variable, column.log] = [variable, variable.stored.log];
        column.resolve(100);
        return column;
      });
    }
    this.measures = measures.flatMap((variable) => variable.columns);
    /** The axes of more than one entry, first those of the sweep and then those of its measures. */
    this.free = [...new Set([...this.axes, ...measures.flatMap(({ own }) => own)])].filter(
      (axis) => axis.length > 1,
    );
    this.parameters = this.free.filter((axis) => axis.stride).flatMap((axis) => axis.parameters);
    this.columns = [...this.parameters, ...this.measures];
    /** What can be on an axis of a map. */
    this.rulers = this.free.flatMap((axis) =>
      axis.kind === "scattered" ? axis.parameters : [axis.lead],
    );

    const bytes = (/** @type {Block | null} */ block) =>
      block ? read(block) : new Uint8Array(this.count);
    this.status = bytes(manifest.status);
    const untrusted = bytes(manifest.untrusted);
    this.flags = new Uint8Array(this.count);
    for (let i = 0; i < this.count; i++) {
      if (this.status[i] === manifest.skipped) continue;
      this.flags[i] = RAN | (this.status[i] ? FAILED : 0) | (untrusted[i] ? UNTRUSTED : 0);
    }
  }

  /**
   * The axes of the sweep that vary, but are not among those `shown`.
   * @param {(Axis | null | undefined)[]} shown
   */
  hidden(shown) {
    return this.free.filter((axis) => axis.stride && !shown.includes(axis));
  }

  /** @param {Spot} spot */
  instance(spot) {
    return this.axes.reduce((sum, axis) => sum + axis.stride * (spot.get(axis) ?? 0), 0);
  }

  /** @param {Spot} spot */
  describe(spot) {
    return this.free
      .flatMap((axis) => (axis.stride ? axis.describe(spot.get(axis) ?? 0) : []))
      .join("  ·  ");
  }

  /** @type {(instance: number) => Spot} */
  spot(instance) {
    return new Map(this.axes.map((one) => [one, Math.floor(instance / one.stride) % one.length]));
  }
}
