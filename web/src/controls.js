// The controls beside the charts. They are made anew only when their form changes, so that a slider
// is not taken from under the hand that drags it.

import { wholeScale } from "#clouds";
import { formOf } from "#maps";
import { valueAt } from "#scales";

import { button, clamp, counted, make, memo, refill, sample, title, upTo } from "#util";
import { canBeLog, REDUCTIONS, rangeChange } from "#view";

/** @import { Axis, Column, Result } from "#result" */
/** @import { Address, Range, View } from "#view" */

const BINS = 48;
const STEPS = 400;

/**
 * @param {string} id
 * @param {string} label For those who cannot see what stands beside it.
 * @param {string[][]} options Each a value and its text.
 * @param {string} value
 * @param {(value: string) => void} choose
 */
function select(id, label, options, value, choose) {
  const element = make("select", { id, ariaLabel: label });
  for (const [value, text = value] of options) element.add(new Option(text, value));
  element.value = value;
  element.title = element.selectedOptions[0]?.text ?? "";
  element.onchange = () => choose(element.value);
  return element;
}

/** @param {Column[]} columns */
const optionsOf = (columns) => columns.map(({ name }) => [name]);

/** @type {(heading: string, ...children: (HTMLElement | false | undefined)[]) => HTMLElement} */
const group = (heading, ...children) => make("section", {}, make("h2", {}, heading), ...children);

/** @type {(label: string, ...children: (HTMLElement | false | undefined)[]) => HTMLElement} */
const row = (label, ...children) =>
  make(
    "div",
    { className: "row" },
    label && make("span", { className: "label", title: label }, label),
    ...children,
  );

/** @type {(id: string, text: string, options: string[][], add: (value: string) => void) => HTMLElement} */
function adder(id, text, options, add) {
  const element = select(`${id}-add`, text, [["", text], ...options], "", add);
  element.className = "adder";
  return row("", element);
}

/** @type {(id: string, what: string, remove: () => void) => HTMLElement} */
const remover = (id, what, remove) =>
  button("✕", remove, { id: `${id}-remove`, className: "small", ariaLabel: `Remove ${what}` });

export class Controls {
  root = make("aside", { ariaLabel: "Controls" });
  /** @type {((view: View) => void)[]} Each brings a control up to date. */
  #updates = [];
  #form = memo();

  /**
   * @param {Result} result
   * @param {Address} address
   */
  constructor(result, address) {
    this.result = result;
    this.address = address;
  }

  /** @param {View} view */
  show(view) {
    const { at, ranges, zooms, sort, order, page, ...form } = view;
    this.#form([form, ranges.map(({ column }) => column), this.result.free.map(view.over)], () => {
      this.#updates = [];
      const { measures, free } = this.result;
      // With only traces, there is only an instance to choose.
      const sliders = () => [group("Instance", ...free.map((axis) => this.#hidden(axis)))];
      refill(
        this.root,
        ...(measures.length ? [...this.#charts(view), this.#ranges(view)] : sliders()),
      );
    });
    for (const update of this.#updates) update(view);
  }

  /** @param {View} view */
  #charts(view) {
    const { columns, measures, rulers } = this.result;
    /** @type {(label: string, key: "form" | "scales", options: string[][]) => HTMLElement} */
    const word = (label, key, options) =>
      row(
        label,
        select(key, label, options, view[key], (value) => this.address.change({ [key]: value })),
      );
    const scales = word("Scale to", "scales", [
      ["sweep", "the whole sweep"],
      ["shown", "every value shown"],
    ]);
    if (view.tab === "scatter") {
      return [
        group(
          "Axes",
          this.#one(view, "Across", "across", view.across),
          this.#one(view, "Up", "up", view.up),
          this.#one(view, "Colour", "colour", view.colour, true),
          scales,
        ),
      ];
    }
    if (view.tab === "parallel") {
      return [
        group(
          "Axes",
          ...this.#many(view, "line", view.lines, columns),
          this.#one(view, "Colour", "shade", view.shade, true),
          scales,
        ),
      ];
    }
    if (view.tab === "table") return [];
    const [x, y] = [view.x?.name ?? "", view.y?.name ?? ""];
    const hidden = this.result.hidden([view.x?.axis, view.y?.axis]);
    const isCurves = formOf(view) === "curves";
    const setX = (/** @type {string} */ name) =>
      this.address.change({ x: name, y: name === y ? x : y });
    const setY = (/** @type {string} */ name) =>
      this.address.change({ y: name, x: name === x ? y : x });
    return [
      group(
        "Axes",
        row("Across", select("x", "Across", optionsOf(rulers), x, setX)),
        rulers.length > 1 &&
          row(
            isCurves ? "Curves" : "Up",
            select(
              "y",
              isCurves ? "Curves" : "Up",
              [["", "none"], ...optionsOf(rulers.filter((one) => y || one !== view.x))],
              y,
              setY,
            ),
          ),
        view.y &&
          formOf(view) !== "dots" &&
          word("Show as", "form", [["heat", "heat maps"], ["curves"]]),
        scales,
      ),
      hidden.length > 0 &&
        group("Other axes", ...hidden.map((axis) => this.#hidden(axis, view.over(axis)))),
      group(
        "Measures",
        ...this.#many(
          view,
          "panel",
          view.panels,
          measures,
          [view.x, view.y].flatMap((one) => one?.axis ?? []),
        ),
      ),
    ];
  }

  /** @type {(view: View, column: Column | undefined, id: string) => HTMLElement | undefined} */
  #logButton(view, column, id) {
    if (!column || !canBeLog(column)) return undefined;
    const isLog = view.logs.includes(column);
    const toggle = () => this.address.change({ [`log.${column.name}`]: isLog ? "0" : "1" });
    return button("log", toggle, {
      id: `${id}-log`,
      className: "small",
      ariaPressed: `${isLog}`,
      ariaLabel: `Logarithmic scale for ${column.name}`,
    });
  }

  /** @type {(view: View, label: string, key: string, column?: Column, mayLack?: boolean) => HTMLElement} */
  #one(view, label, key, column, mayLack) {
    const options = [...(mayLack ? [["", "none"]] : []), ...optionsOf(this.result.columns)];
    return row(
      label,
      select(key, label, options, column?.name ?? "", (name) =>
        this.address.change({ [key]: name }),
      ),
      this.#logButton(view, column, key),
    );
  }

  /**
   * A list that the user can change. Columns that differ only along the axes `shown` count as one.
   * @type {(view: View, key: string, chosen: Column[], among: Column[], shown?: Axis[]) => HTMLElement[]}
   */
  #many(view, key, chosen, among, shown = []) {
    const names = chosen.map(({ name }) => name);
    const labels = new Set(chosen.map((one) => one.label(shown)));
    const others = among.filter(
      (one) => !labels.has(one.label(shown)) && labels.add(one.label(shown)),
    );
    const options = (/** @type {Column[]} */ columns) =>
      columns.map((one) => [one.name, one.label(shown)]);
    const set = (/** @type {string[]} */ list) => this.address.change({ [key]: list });
    const rows = chosen.map((column, at) => {
      const choices = options(among.filter((one) => one === column || others.includes(one)));
      return row(
        "",
        select(`${key}-${at}`, `Number ${at + 1}`, choices, column.name, (name) =>
          set(names.with(at, name)),
        ),
        this.#logButton(view, column, `${key}-${at}`),
        remover(`${key}-${at}`, column.name, () => set(names.toSpliced(at, 1))),
      );
    });
    const add = adder(key, "Add another…", options(others), (name) => set([...names, name]));
    return others.length ? [...rows, add] : rows;
  }

  /** @type {(axis: Axis, way?: string) => HTMLElement} */
  #hidden(axis, way = "slider") {
    const id = this.result.axes.indexOf(axis);
    const name = axis.kind === "quantity" ? axis.lead.name : axis.name;
    const choice = select(
      `over-${id}`,
      `How to treat ${name}`,
      REDUCTIONS.map((one) => [one]),
      way,
      (one) => this.address.change({ [`over.${axis.name}`]: one }),
    );
    const value = make("span", { className: "entry" });
    const slider = make("input", {
      id: `at-${id}`,
      type: "range",
      min: "0",
      max: `${axis.length - 1}`,
      ariaLabel: name,
    });
    slider.oninput = () => this.address.moveTo(new Map([[axis, axis.order[slider.valueAsNumber]]]));
    this.#updates.push(({ at }) => {
      const entry = at.get(axis) ?? 0;
      slider.valueAsNumber = axis.order.indexOf(entry);
      value.textContent =
        value.title =
        slider.ariaValueText =
          way === "slider" ? axis.text(entry) : counted(axis.length, "value");
    });
    return make(
      "div",
      { className: "hidden-axis" },
      row(name, value, this.result.measures.length > 0 && choice),
      way === "slider" && slider,
    );
  }

  /** @param {View} view */
  #ranges(view) {
    const { result, address } = this;
    const taken = view.ranges.map(({ column }) => column);
    const others = [...result.measures, ...result.parameters].filter(
      (one) => !one.labels && !taken.includes(one),
    );
    // A new range takes in the middle half, which shows at once what it does.
    const add = (/** @type {string} */ name) => {
      const [column] = others.filter((one) => one.name === name);
      const values = Float64Array.from(sample(result.count, 5000), (i) => column.get(i))
        .filter(Number.isFinite)
        .sort();
      const [low, high] = [0.25, 0.75].map((part) => values[Math.floor(part * values.length)]);
      const [from, to] = [low, high].map((end) => Number(end?.toPrecision(column.digits - 1)));
      address.change(from < to ? rangeChange(column, from, to) : rangeChange(column, low, high));
    };
    return group(
      "Ranges",
      ...view.ranges.map((range, at) => this.#range(view, range, at)),
      others.length > 0 && adder("range", "Add a range…", optionsOf(others), add),
      !taken.length && make("p", { className: "hint" }, "Find the instances that match a target."),
    );
  }

  /** A histogram with a handle and a field for each end. @type {(view: View, range: Range, at: number) => HTMLElement} */
  #range(view, { column }, at) {
    const scale = wholeScale(this.result, view, column, 0);
    const [start, end] = scale.range;
    const part = (/** @type {number} */ value) =>
      clamp((scale.place(value) - start) / (end - start), 0, 1);
    const counts = new Float64Array(BINS);
    for (const i of sample(this.result.count, 50_000))
      counts[Math.min(BINS - 1, Math.floor(part(column.get(i)) * BINS))]++;
    const bars = upTo(BINS).map(() => make("i"));
    for (const [bin, bar] of bars.entries())
      bar.style.height = `${100 * Math.sqrt(counts[bin] / Math.max(...counts))}%`;
    let ends = [-Infinity, Infinity];
    /** @type {(side: number, value: number) => void} */
    const set = (side, value) => {
      ends = ends.with(side, value);
      this.address.change(rangeChange(column, ends[0], ends[1]));
    };
    const [low, high] = ["low", "high"].map((name, side) => {
      const ariaLabel = `${side ? "Greatest" : "Least"} ${column.name}`;
      const field = make("input", {
        id: `range-${at}-${name}`,
        type: "number",
        step: "any",
        placeholder: "any",
        ariaLabel,
      });
      field.onchange = () => set(side, field.valueAsNumber);
      const handle = make("input", {
        id: `range-${at}-${name}-handle`,
        type: "range",
        min: "0",
        max: `${STEPS}`,
        step: "1",
        ariaLabel,
      });
      handle.oninput = () => {
        const place = start + (handle.valueAsNumber / STEPS) * (end - start);
        const value = Number(valueAt(scale.log, place).toPrecision(column.digits));
        set(
          side,
          handle.valueAsNumber === side * STEPS
            ? NaN
            : side
              ? Math.max(value, ends[0])
              : Math.min(value, ends[1]),
        );
      };
      return { field, handle };
    });
    this.#updates.push(({ ranges }) => {
      ends = [ranges[at].low, ranges[at].high];
      for (const [side, { field, handle }] of [low, high].entries()) {
        // What the user is typing stays.
        const text = Number.isFinite(ends[side]) ? `${ends[side]}` : "";
        if (text !== field.defaultValue) Object.assign(field, { defaultValue: text, value: text });
        handle.ariaValueText = field.value || "any";
        handle.valueAsNumber = part(ends[side]) * STEPS;
      }
      for (const [bin, bar] of bars.entries())
        bar.className =
          (bin + 1) / BINS >= part(ends[0]) && bin / BINS <= part(ends[1]) ? "within" : "";
    });
    const remove = () => this.address.change({ [`range.${column.name}`]: null });
    return make(
      "div",
      { className: "range" },
      row(
        title(column),
        this.#logButton(view, column, `range-${at}`),
        remover(`range-${at}`, `the range of ${column.name}`, remove),
      ),
      !column.inSlots && make("div", { className: "histogram" }, ...bars, low.handle, high.handle),
      row("", low.field, make("span", {}, "to"), high.field),
    );
  }
}
