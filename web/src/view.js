// What the user has chosen to see. The address holds all of it, as changes to the opening view.

import { mainColumns, mostTelling } from "#opening";

/** @import { Axis, Column, Result, Spot } from "#result" */
/** @typedef {{column: Column, low: number, high: number}} Range Both ends are included. */
/** @typedef {Record<string, string | string[] | null>} Changes Null goes back to the opening view. */
/** @typedef {ReturnType<Address["read"]>} View */

export const TABS = { maps: "Maps", scatter: "Scatter", parallel: "Parallel", table: "Table" };
export const REDUCTIONS = ["slider", "mean", "min", "max"];
const MOST_LINES = 10;

/** @param {Result} result */
function opening(result) {
  const names = (/** @type {Column[]} */ columns) => columns.map(({ name }) => name);
  const isPosterior = result.isFit;
  const panels = isPosterior ? result.measures.slice(0, 3) : mainColumns(result);
  const swept = result.rulers.filter(
    ({ axis, labels }) =>
      axis?.stride && axis.kind !== "repeats" && !(labels && axis.kind === "scattered"),
  );
  const along = panels[0]?.variable?.own.find(
    (axis) => axis.kind === "quantity" && axis.length > 1,
  );
  const axes = along
    ? [along.lead, ...mostTelling(result, panels, swept, 1)]
    : mostTelling(result, panels, swept, 2);
  // Curves run along numbers, and the shorter axis gets a curve for each entry.
  const merit = (/** @type {Column} */ { axis }) =>
    (axis?.kind === "category" ? 0 : 1e3) + Math.min(axis?.length ?? 0, isPosterior ? 999 : 4);
  if (!along && axes.length === 2 && merit(axes[1]) > merit(axes[0])) axes.reverse();
  // With only one parameter, each block or the like gets a curve.
  const spare = panels[0]?.variable?.own.find(({ length }) => length > 1)?.lead;
  const [x = result.rulers[0], y = spare] = axes;
  const shown = [...new Set([...panels, ...result.measures, ...axes])];
  const parameters = isPosterior
    ? []
    : result.parameters.filter(({ axis }) => axis?.kind !== "repeats");
  const lines = [
    ...new Set([
      ...parameters.slice(0, 8),
      ...(isPosterior ? shown.slice(0, Math.min(12, result.measures.length)) : panels),
    ]),
  ];
  const [across, up] = result.measures.length > 1 || !x?.axis?.stride ? shown : [x, shown[0]];
  const colour = isPosterior ? undefined : axes.find((one) => one.axis?.stride && one !== across);
  return new Map(
    Object.entries({
      tab: [isPosterior ? "scatter" : "maps"],
      x: [x?.name],
      y: [y?.name],
      panel: names(panels),
      across: [across?.name],
      up: [(up ?? across)?.name],
      colour: [colour?.name],
      line: names(lines),
      shade: [panels[0]?.name],
    }),
  );
}

export class Address {
  #pending = 0;

  /**
   * @param {Result} result
   * @param {() => void} onChange
   */
  constructor(result, onChange) {
    this.result = result;
    this.onChange = onChange;
    this.opening = opening(result);
    this.choices = new URLSearchParams(location.hash.slice(1));
    addEventListener("hashchange", () => {
      clearTimeout(this.#pending);
      this.choices = new URLSearchParams(location.hash.slice(1));
      onChange();
    });
  }

  /** @param {Changes} changes */
  change(changes) {
    for (const [key, value] of Object.entries(changes)) {
      // A key keeps its place, and so a range keeps its place among the controls.
      const [first = "", ...others] = [value ?? []].flat();
      if (value === null) this.choices.delete(key);
      else this.choices.set(key, first);
      for (const other of others) this.choices.append(key, other);
    }
    // Browsers limit how often the address may change, and a notebook's frame has none.
    clearTimeout(this.#pending);
    if (location.protocol !== "about:") {
      this.#pending = window.setTimeout(
        () => history.replaceState(null, "", `#${this.choices}`),
        150,
      );
    }
    this.onChange();
  }

  /** The changes that undo every choice whose key starts so. @param {string} prefix */
  without(prefix) {
    const keys = [...this.choices.keys()].filter((key) => key.startsWith(prefix));
    return Object.fromEntries(keys.map((key) => [key, null]));
  }

  /** @param {Spot} spot */
  moveTo(spot) {
    this.change(
      Object.fromEntries([...spot].map(([{ name }, entry]) => [`at.${name}`, `${entry}`])),
    );
  }

  /** Whatever in the address makes no sense for this result is passed over. */
  read() {
    const { result, choices } = this;
    /** @type {(key: string, among: Column[]) => Column[]} */
    const columns = (key, among) => {
      const find = (/** @type {unknown[]} */ names) =>
        names.flatMap((name) => among.find((one) => one.name === name) ?? []);
      const found = [...new Set(find(choices.getAll(key)))];
      return found.length || choices.get(key) === "" ? found : find(this.opening.get(key) ?? []);
    };
    /** @type {(key: string, among: string[], usual?: string) => string} */
    const word = (key, among, usual = among[0]) =>
      among.find((one) => one === choices.get(key)) ?? usual;
    /** @type {(text: string | null) => Pair} */
    const pair = (text) => {
      const [low, high] = `${text}..`.split("..").map((end) => (end ? Number(end) : NaN));
      return [Number.isNaN(low) ? -Infinity : low, Number.isNaN(high) ? Infinity : high];
    };
    const entry = (/** @type {Axis} */ axis) => {
      const asked = Number.parseInt(choices.get(`at.${axis.name}`) ?? "", 10);
      return asked >= 0 && asked < axis.length ? asked : axis.start;
    };
    /** @type {Column | undefined} */
    const x = columns("x", result.rulers)[0] ?? result.rulers[0];
    /** @type {Column | undefined} */
    const y = columns(
      "y",
      result.rulers.filter((one) => one !== x),
    )[0];
    const shown = [x, y].flatMap((one) => one?.axis ?? []);
    const lengths = [x, y].map((one) => (one?.axis?.kind === "quantity" ? one.axis.length : 0));
    const fillsMap = Math.min(...lengths) >= 4 || (y?.axis?.length ?? 0) > MOST_LINES;
    const numeric = result.columns.filter((column) => !column.labels);
    const named = (/** @type {string} */ prefix) =>
      [...choices.keys()].flatMap((key) =>
        key.startsWith(prefix) ? key.slice(prefix.length) : [],
      );
    const [across = result.columns[0]] = columns("across", result.columns);
    const [up = across] = columns("up", result.columns);
    return {
      tab: word("tab", Object.keys(TABS), this.opening.get("tab")?.[0]),
      theme: word("theme", ["", "light", "dark"]),
      x,
      y,
      form: word("form", ["heat", "curves"], fillsMap ? "heat" : "curves"),
      scales: word("scales", ["sweep", "shown"]),
      // Columns that differ only along an axis shown come to one panel.
      panels: [
        ...new Map(
          columns("panel", result.measures).map((one) => [one.label(shown), one]),
        ).values(),
      ],
      across,
      up,
      /** @type {Column | undefined} */
      colour: columns("colour", result.columns)[0],
      lines: columns("line", result.columns),
      /** @type {Column | undefined} */
      shade: columns("shade", result.columns)[0],
      /** @type {Column | undefined} */
      sort: columns("sort", result.columns)[0],
      order: word("order", ["ascending", "descending"]),
      page: Math.max(0, Number.parseInt(choices.get("page") ?? "", 10) || 0),
      /** @type {Spot} The chosen instance, whose entries the sliders show. */
      at: new Map(result.free.map((axis) => [axis, entry(axis)])),
      over: (/** @type {Axis} */ axis) =>
        word(
          `over.${axis.name}`,
          REDUCTIONS,
          ["repeats", "scattered"].includes(axis.kind) ? "mean" : "slider",
        ),
      /** @type {Range[]} */
      ranges: named("range.").flatMap((name) => {
        const [column, [low, high]] = [
          numeric.find((one) => one.name === name),
          pair(choices.get(`range.${name}`)),
        ];
        return column ? { column, low, high } : [];
      }),
      logs: result.columns.filter(
        (one) => canBeLog(one) && word(`log.${one.name}`, ["0", "1"], one.log ? "1" : "0") === "1",
      ),
      zooms: new Map(
        named("zoom.")
          .map((name) => /** @type {const} */ ([name, pair(choices.get(`zoom.${name}`))]))
          .filter(([, [low, high]]) => high > low && high - low < Infinity),
      ),
    };
  }
}

/** @param {Column} column */
export const canBeLog = (column) => !column.inSlots && (column.log || column.extent[0] > 0);

/** The change that sets a range. @type {(column: Column, low: number, high: number) => Changes} */
export function rangeChange({ name }, low, high) {
  const ends = [low, high].map((end) => (Number.isFinite(end) ? end : ""));
  return { [`range.${name}`]: ends.join(".."), page: null };
}
