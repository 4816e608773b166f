// Says what was swept, and what went wrong or was left out.

import { RAN, UNTRUSTED } from "#result";
import { counted, grouped, listed, make, upTo } from "#util";

/** @import { Axis, Result } from "#result" */

const MOST_LISTED = 4;

/** @param {Axis} axis */
function swept(axis) {
  const { name, kind, length, lead, order, parameters, names } = axis;
  if (kind === "repeats") return counted(length, "repeat");
  const labels =
    kind === "category" && parameters.some((one) => one.labels) && names?.[1].join(", ");
  if (labels && labels.length < 80) return `${name} (${labels})`;
  if (lead.labels) return `${grouped(length)} entries of ${name}`;
  if (kind !== "quantity")
    return `${name} (${grouped(length)} sets of ${listed(parameters.map((one) => one.name))})`;
  const value = (/** @type {number} */ at) =>
    lead.text(lead.values[order[at]], at < length - 1 ? "" : lead.unit);
  const others = parameters.filter((one) => one !== lead).map((one) => one.name);
  const together = others.length ? `, with ${listed(others)}` : "";
  if (length <= MOST_LISTED)
    return `${lead.name} (${upTo(length).map(value).join(", ")}${together})`;
  const span = axis.doublesBack ? "" : ` from ${value(0)} to ${value(length - 1)}`;
  return `${lead.name} (${grouped(length)} values${span}${together})`;
}

/** @param {Result} result */
function sentence({ manifest: { subject, slice, attributes }, count, axes }) {
  const free = axes.filter(({ length }) => length > 1);
  const held = slice.length
    ? slice
    : axes.filter(({ length }) => length === 1).map((axis) => axis.describe(0));
  const at = held.length ? ` This is the slice at ${listed(held)}.` : "";
  const [, what, of] = /^(?:(fit|analyze|sensitivity)(?:, |$))?(.*)/s.exec(subject) ?? [];
  if (what === "analyze") return `An analysis of a recording.${at}`;
  if (what === "sensitivity") return `Sobol's indices of a sweep.${at}`;
  if (attributes.command === "fit")
    return `A fit of the ${of}${count > 1 ? `, with ${counted(count, "draw")} from its posterior in ${counted(axes[0].length, "chain")}` : ""}.${at}`;
  if (!free.length) return `One instance of the ${of}.${at}`;
  return `${counted(count, "instance")} of the ${of}, over ${listed(free.map(swept))}.${at}`;
}

/** @param {Result} result */
function troubles({ manifest, status, flags }) {
  const counts = new Float64Array(256);
  let untrusted = 0;
  for (let i = 0; i < flags.length; i++) {
    counts[flags[i] & RAN ? status[i] : 255]++;
    if (flags[i] & UNTRUSTED) untrusted++;
  }
  const failed = manifest.causes.flatMap((cause, code) =>
    code && counts[code] ? `${grouped(counts[code])} failed: ${cause}` : [],
  );
  return [
    ...failed,
    untrusted && `${grouped(untrusted)} had too long a step`,
    counts[255] && `${grouped(counts[255])} skipped by the config`,
  ].flatMap((text) => text || []);
}

/** @param {Result} result */
export function heading(result) {
  const { name, attributes, omissions } = result.manifest;
  // A config's opening comment most often says what it is for.
  const purpose = /^(#.*\r?\n)+/.exec(attributes.config ?? "")?.[0].replace(/^#+ */gm, "");
  const remarks = troubles(result).map((text) => make("li", {}, text));
  const left = omissions.map((text) => make("li", {}, `${text[0].toUpperCase()}${text.slice(1)}.`));
  return [
    make("h1", {}, name),
    purpose && make("p", { className: "purpose" }, purpose),
    make("p", { id: "sentence" }, sentence(result)),
    remarks.length > 0 && make("ul", { id: "troubles" }, ...remarks),
    left.length > 0 && make("ul", { id: "omissions", className: "warning" }, ...left),
  ];
}
