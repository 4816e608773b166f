// The instances that match, as a table to read and to download.

import { matches } from "#query";
import { FAILED, UNTRUSTED } from "#result";
import { button, counted, download, grouped, listed, make, memo, number, title } from "#util";

/** @import { Column, Result } from "#result" */
/** @import { Address, View } from "#view" */

const ROWS = 15;
const MOST_MEASURES = 24;
const lastOrder = memo();

/** Those without a value come last. @type {(result: Result, view: View) => Uint32Array} */
function sorted(result, { ranges, sort, order }) {
  const { instances } = matches(result, ranges);
  if (!sort) return instances;
  return lastOrder([ranges, sort, order], () => {
    const [values, sign] = [sort.all(result.count), order === "descending" ? -1 : 1];
    const isLast = (/** @type {number} */ i) => Number(Number.isNaN(values[i]));
    return instances
      .slice()
      .sort((a, b) => sign * (values[a] - values[b]) || isLast(a) - isLast(b) || a - b);
  });
}

/** How many instances match, and what. @type {(result: Result, view: View) => (HTMLElement | string)[]} */
export function tally(result, { ranges }) {
  if (!ranges.length) return [];
  const { instances, flags } = matches(result, ranges);
  const doubts = result.manifest.untrusted && instances.filter((i) => flags[i] & UNTRUSTED).length;
  const bounds = ranges.map(({ column: { name, unit }, low, high }) => {
    const ends = [
      low > -Infinity && `from ${number(low, 9)}`,
      high < Infinity && `${low > -Infinity ? "" : "up "}to ${number(high, 9)}`,
    ].filter(Boolean);
    return ends.length ? [name, ...ends, unit].join(" ").trim() : `any ${name}`;
  });
  const share = number((100 * instances.length) / result.count, 3);
  return [
    make("b", {}, grouped(instances.length)),
    ` of ${counted(result.count, result.noun)} (${share} %) ${instances.length === 1 ? "has" : "have"} ${listed(bounds)}.`,
    doubts ? ` The step was too long for ${grouped(doubts)} of them.` : "",
  ];
}

/** @type {(result: Result, view: View, address: Address) => HTMLElement[]} */
export function table(result, view, address) {
  const instances = sorted(result, view);
  if (!instances.length)
    return [make("p", { className: "empty" }, "No instance is within all the ranges.")];
  const measures = new Set([
    ...view.ranges.map(({ column }) => column),
    ...view.panels,
    ...result.measures.slice(0, MOST_MEASURES),
  ]);
  const columns = [...new Set([...result.parameters, ...measures])];
  const page = Math.min(view.page, Math.ceil(instances.length / ROWS) - 1);
  const [first, chosen] = [page * ROWS, result.instance(view.at)];
  const heading = (/** @type {Column} */ column, /** @type {number} */ at) => {
    const order = view.sort === column && view.order === "ascending" ? "descending" : null;
    const sort = button(
      title(column),
      () => address.change({ sort: column.name, order, page: null }),
      { id: `sort-${at}` },
    );
    return make("th", { scope: "col", ariaSort: view.sort === column ? view.order : null }, sort);
  };
  const row = (/** @type {number} */ i, /** @type {number} */ at) => {
    const flag = result.flags[i];
    const remark = flag & FAILED ? "failed" : flag & UNTRUSTED ? "step too long" : "";
    return make(
      "tr",
      { onclick: () => address.moveTo(result.spot(i)), ariaCurrent: i === chosen ? "true" : null },
      make(
        "th",
        { scope: "row" },
        make("button", { id: `row-${at}`, title: "Show this instance" }, grouped(first + at + 1)),
        remark && make("span", { className: "remark" }, remark),
      ),
      ...columns.map((column) =>
        make("td", {}, Number.isNaN(column.get(i)) ? "–" : column.text(column.get(i), "")),
      ),
    );
  };
  const shown = [...instances.subarray(first, first + ROWS)];
  /** @type {(text: string, to: number) => HTMLElement} */
  const turn = (text, to) => {
    const isPast = to < 0 || to * ROWS >= instances.length;
    return button(text, () => isPast || address.change({ page: `${to}` }), {
      id: `turn-${text}`,
      ariaDisabled: `${isPast}`,
    });
  };
  const head = make("thead", {}, make("tr", {}, make("td"), ...columns.map(heading)));
  return [
    make(
      "div",
      { className: "scroller" },
      make("table", {}, head, make("tbody", {}, ...shown.map(row))),
    ),
    make(
      "p",
      { className: "pager" },
      turn("Previous", page - 1),
      `${grouped(first + 1)} to ${grouped(first + shown.length)} of ${grouped(instances.length)}`,
      turn("Next", page + 1),
    ),
  ];
}

/** The shortest text that reads back as the stored number. @type {(column: Column, value: number) => string} */
export function exact({ values }, value) {
  if (values instanceof Float32Array && Number.isFinite(value)) {
    for (let digits = 6; digits <= 9; digits++) {
      const rounded = Number(value.toPrecision(digits));
      if (Math.fround(rounded) === value) return String(rounded);
    }
  }
  return String(value).replace("Infinity", "Inf");
}

/** As `export` does, it keeps a spreadsheet from running a label as a formula. @param {string} text */
function field(text) {
  const isQuantity =
    /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)? *(%|(?!e[+-]?\d)[\p{L}°][\p{L}\d °%/^.+_-]*)?$/iu.test(
      text,
    );
  const safe = /^([\t\r]|\s*[=+@-])/.test(text) && !isQuantity ? `'${text}` : text;
  return /[",\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/** Writes every match, with every parameter and measure. @type {(result: Result, view: View) => Promise<void>} */
export async function downloadMatches(result, view) {
  const CHUNK = 10_000;
  const columns = [...result.axes.flatMap((axis) => axis.coordinates), ...result.measures];
  const { status, untrusted } = result.manifest;
  const names = [
    ...columns.map(({ name }) => name),
    status && "status",
    untrusted && "step_too_long",
  ];
  const parts = [`${names.flatMap((name) => (name ? field(name) : [])).join(",")}\n`];
  const line = (/** @type {number} */ i) => {
    const cells = columns.map((column) =>
      column.labels ? field(column.labels[column.get(i)]) : exact(column, column.get(i)),
    );
    if (status) cells.push(`${result.status[i]}`);
    if (untrusted) cells.push(result.flags[i] & UNTRUSTED ? "1" : "0");
    return `${cells.join(",")}\n`;
  };
  const instances = sorted(result, view);
  for (let start = 0; start < instances.length; start += CHUNK) {
    parts.push(Array.from(instances.subarray(start, start + CHUNK), line).join(""));
    // The page stays alive through a million rows.
    await new Promise((resume) => setTimeout(resume));
  }
  download(`${result.manifest.name}_matches.csv`, ...parts);
}
