// Small helpers for lists, text and elements.

/** @param {number} length */
export const upTo = (length) => Array.from({ length }, (_, i) => i);

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

/**
 * The least and the greatest number within some bounds, or else of those that are finite.
 * @param {ArrayLike<number>} values
 * @returns {Pair}
 */
export function extent(values, from = -Number.MAX_VALUE, to = Number.MAX_VALUE) {
  let [low, high] = [Infinity, -Infinity];
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (!(value >= from && value <= to)) continue;
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}

/**
 * The position with the least cost, or -1 if no cost is finite.
 * @param {number} length
 * @param {(position: number) => number} cost
 */
export function cheapest(length, cost) {
  let [best, least] = [-1, Infinity];
  for (let i = 0; i < length; i++) {
    const next = cost(i);
    if (next < least) {
      best = i;
      least = next;
    }
  }
  return best;
}

/**
 * At most `most` positions: one from each stretch, at a place that follows no period of a grid.
 * @param {number} length
 * @param {number} most
 */
export function sample(length, most) {
  if (length <= most) return upTo(length);
  const edge = (/** @type {number} */ k) => Math.floor((k * length) / most);
  return upTo(most).map(
    (k) => edge(k) + Math.floor(((k * k * 0.618034) % 1) * (edge(k + 1) - edge(k))),
  );
}

/**
 * Keeps the last result, for as long as it is asked for with the same key.
 * @returns {<T>(key: unknown, compute: () => T) => T}
 */
export function memo() {
  /** @type {[string, any] | undefined} */
  let last;
  return (key, compute) => {
    const text = JSON.stringify(key, (_, part) => (typeof part === "number" ? `${part}` : part));
    if (last?.[0] !== text) last = [text, compute()];
    return last[1];
  };
}

/** @param {number} value */
export function number(value, digits = 4) {
  if (!Number.isFinite(value)) return String(value).replace("Infinity", "inf");
  if (Number.isInteger(value) && Math.abs(value) < 1e7) return String(value);
  const rounded = Number(value.toPrecision(digits));
  const isPlain = Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < 1e7;
  return isPlain ? String(rounded) : rounded.toExponential().replace("e+", "e");
}

/** @param {number} count */
export const grouped = (count) => count.toLocaleString("en");

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

/** @param {string[]} words */
export const listed = (words) => new Intl.ListFormat("en-GB").format(words);

/** @param {{name: string, unit: string}} labelled */
export const title = ({ name, unit }) => (unit ? `${name} (${unit})` : name);

/**
 * Makes an element. Children that are strings become text, never markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {NoInfer<Partial<HTMLElementTagNameMap[Tag]>>} [properties]
 * @param {(Node | string | false | null | undefined)[]} children
 */
export function make(tag, properties, ...children) {
  const element = document.createElement(tag);
  Object.assign(element, properties);
  element.append(...children.flatMap((child) => child || []));
  return element;
}

/** @type {(text: string, onclick: () => void, more?: Partial<HTMLButtonElement>) => HTMLElement} */
export const button = (text, onclick, more) => make("button", { onclick, ...more }, text);

/**
 * Replaces an element's children, and gives the focus back to the one with the same id.
 * @param {HTMLElement} parent
 * @param {(Node | string | false | null | undefined)[]} children
 */
export function refill(parent, ...children) {
  const focused = parent.contains(document.activeElement) && document.activeElement?.id;
  parent.replaceChildren(...children.flatMap((child) => child || []));
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

/** @type {(name: string, ...parts: BlobPart[]) => void} */
export function download(name, ...parts) {
  const href = URL.createObjectURL(new Blob(parts));
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
