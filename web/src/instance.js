// The chosen instance in words: its parameters, its measures, and the command that runs it alone.

import { FAILED, RAN, UNTRUSTED } from "#result";
import { exact } from "#table";
import { isCharted, nearest } from "#traces";
import { button, download, make, number, upTo } from "#util";

/** @import { Result, Spot, Variable } from "#result" */

/** A word that a POSIX shell reads back as it is. @param {string} word */
const quoted = (word) =>
  /^[\w.,:=+/-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

/** The config that runs one instance, under the name that its command uses. @param {Result} result */
function config({ isFit, manifest: { name, attributes } }) {
  return {
    name: `${name}${isFit ? "_cell" : ""}.toml`,
    text: isFit ? attributes.cell_config : attributes.config,
  };
}

/** @type {(result: Result, instance: number) => string[]} */
function command(result, instance) {
  const { name, command: options } = result.manifest;
  const picks = result.axes.map(({ coordinates: [scale] }) => {
    const value = scale.get(instance);
    // `--at` takes the nearest value, so a few digits do, unless another lies very near.
    const isCrowded = scale.values.some(
      (other) => other !== value && Math.abs(other - value) < 1e-3 * Math.abs(value),
    );
    const text = isCrowded && Number.isFinite(value) ? `${value}` : number(value, 7);
    return ["--at", `${scale.name}=${scale.labels?.[value] ?? text}`];
  });
  const draws = result.measures.flatMap((column) => {
    const [sets, value] = [column.variable?.stored.sets, exact(column, column.get(instance))];
    return sets
      ? ["--set", `parameters.${sets}=${column.unit ? `"${value} ${column.unit}"` : value}`]
      : [];
  });
  const choices = result.isFit ? draws : [...options, ...picks.flat()];
  const files = [config(result).name, `${name}_${instance}.h5`].map((file) =>
    file.replace(/^-/, "./-"),
  );
  return ["kinsweep", "run", files[0], ...choices, "-o", files[1], "--plot"].map(quoted);
}

/** @param {[string, string, string?][]} rows A name, its value, and what it is. */
function list(rows) {
  const row = (/** @type {typeof rows[0]} */ [name, value, about = ""]) =>
    make("div", { title: about }, make("dt", {}, name), make("dd", {}, value));
  return make("dl", {}, ...rows.map(row));
}

/** @type {(result: Result, variable: Variable, spot: Spot) => [string, string, string][]} */
function valueRows(result, variable, spot) {
  const { values } = nearest(result, variable, spot);
  const { unit, about, intervals } = variable.stored;
  return upTo(variable.size).map((offset) => {
    const value = values[offset];
    const ends = intervals[offset]?.map((end) => (end === null ? "?" : number(end)));
    const within = ends ? ` (${ends.join(" to ")})` : "";
    const text = variable.columns[offset]?.text(value) ?? `${number(value)} ${unit}`.trim();
    return [variable.label(offset), Number.isNaN(value) ? "–" : text + within, about];
  });
}

/** @type {(result: Result, spot: Spot) => (HTMLElement | false)[]} */
export function details(result, spot) {
  const { attributes, causes } = result.manifest;
  const instance = result.instance(spot);
  const flag = result.flags[instance];
  const remark = !(flag & RAN)
    ? "The config's `where` skipped this instance."
    : flag & FAILED
      ? `This instance failed: ${causes[result.status[instance]] ?? "unknown cause"}.`
      : flag & UNTRUSTED &&
        "The time step was too long for this instance, so do not trust its numbers.";
  const coordinates = result.axes.flatMap((axis) => axis.coordinates);
  const listed = result.variables.filter(
    (variable) => !isCharted(variable) && !variable.stored.kept,
  );
  const rows = (/** @type {(stored: StoredVariable) => unknown} */ isWanted) =>
    listed
      .filter(({ stored }) => isWanted(stored))
      .flatMap((variable) => valueRows(result, variable, spot));
  /** @type {(heading: string, rows: [string, string, string?][]) => HTMLElement | false} */
  const part = (heading, rows) =>
    rows.length > 0 && make("section", {}, make("h3", {}, heading), list(rows));
  const isPosterior = result.isFit && result.count > 1;
  const words = command(result, instance).flatMap((word) => [" ", make("span", {}, word)]);
  const line = make("code", { id: "command" }, ...words.slice(1));
  const copy = () => {
    getSelection()?.selectAllChildren(line);
    // Where the clipboard is refused, the text is left selected for the user to copy.
    navigator.clipboard?.writeText(line.textContent).catch(() => {});
  };
  const { name, text } = config(result);
  const hasTraces = result.variables.some(({ stored }) => stored.role !== "measure");
  return [
    remark ? make("p", { className: "warning" }, remark) : false,
    make(
      "div",
      { className: "facts" },
      part(
        isPosterior ? "Draw" : "Parameters",
        coordinates.map((one) => [one.name, one.text(one.get(instance)), one.about]),
      ),
      part(
        isPosterior ? "Parameters" : "Measures",
        rows(({ swept, intervals }) => swept && !intervals.length),
      ),
      part(
        "The best fit, with 95 % intervals",
        rows(({ intervals }) => intervals.length),
      ),
      part(
        "How good it is",
        rows(({ swept, intervals }) => !swept && !intervals.length),
      ),
    ),
    ["run", "fit"].includes(attributes.command ?? "") &&
      make(
        "div",
        { className: "command" },
        make(
          "h3",
          {},
          "Run it alone",
          !hasTraces &&
            !isPosterior &&
            make("small", {}, `To see traces, add --set 'output.traces=["NAME"]'`),
        ),
        line,
        button("Copy", copy, { id: "copy" }),
        text !== undefined &&
          button("Get the config", () => download(name, text), {
            id: "config",
            title: `Saves ${name}`,
          }),
      ),
  ];
}

/** What is the same for all instances. @param {Result} result */
export function provenance({ manifest: { attributes } }) {
  /** @type {(key: string) => [string, string][]} */
  const entries = (key) =>
    Object.entries(JSON.parse(attributes[key] || "{}")).map(([name, value]) => [name, `${value}`]);
  const fixed = entries("parameters").filter(([, value]) => !value.startsWith("along "));
  /** @type {[string, string][]} */
  const made = ["overrides", "backend", "device", "seed", "kinsweep_version"].flatMap((key) =>
    attributes[key] ? [[key, attributes[key]]] : [],
  );
  /** @type {(heading: string, content: HTMLElement) => HTMLElement} */
  const fold = (heading, content) => make("details", {}, make("summary", {}, heading), content);
  return [
    fixed.length > 0 && fold("Other parameters", list(fixed)),
    attributes.config && fold("Config", make("pre", {}, attributes.config)),
    fold("How it was made", list([...made, ...entries("input_hashes")])),
  ];
}
