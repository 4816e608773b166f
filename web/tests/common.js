// Runs kinsweep as a user would, and reads its pages as a user sees them.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

/** @import { BrowserContextOptions, Locator, Page } from "playwright-core" */

const PROGRAM = resolve(process.env.KINSWEEP ?? "target/debug/kinsweep");
export const FOLDER = mkdtempSync(join(tmpdir(), "kinsweep-page-"));

const paths = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, "chromium"));
const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? paths.find(existsSync),
  args: ["--disable-gpu"],
});

export async function finish() {
  await browser.close();
  rmSync(FOLDER, { recursive: true });
}

/** Runs a line of shell in the scratch folder. @param {string} line */
export function shell(line, status = 0) {
  const env = { ...process.env, PATH: dirname(PROGRAM) + delimiter + process.env.PATH };
  const done = spawnSync("sh", ["-c", line], {
    cwd: FOLDER,
    env,
    encoding: "utf8",
    maxBuffer: 1e8,
  });
  assert.equal(done.status, status, `${line}\n${done.stderr}`);
  return done;
}

/** @type {(name: string, text: string) => void} */
export const write = (name, text) => writeFileSync(join(FOLDER, name), text);

/** Runs a config, which writes NAME.h5 and NAME.html. @type {(name: string, config: string, options?: string) => string} */
export function run(name, config, options = "") {
  write(`${name}.toml`, config);
  return shell(`kinsweep run ${name}.toml --backend cpu --plot=html ${options}`).stderr;
}

/** A config whose measures are formulas of its parameters. @type {(measures: Record<string, string>, sweep: string) => string} */
export function formulas(measures, sweep) {
  const all = Object.entries(measures);
  return `model = "equations"
    time_unit = "s"
    equations = "${all.map(([name, formula]) => `the_${name} = ${formula}`).join("\\n")}"
    protocol = { kind = "drive", steps = [{ duration = 0.001 }] }
    measures = { ${all.map(([name]) => `${name} = { last = "the_${name}" }`).join(", ")} }
    [sweep]
    ${sweep}`;
}

/** A table without quoted cells, as a record for each row. @param {string} csv */
export function records(csv) {
  const [names, ...rows] = csv
    .trim()
    .split("\n")
    .map((line) => line.split(","));
  return rows.map((row) => Object.fromEntries(names.map((name, at) => [name, Number(row[at])])));
}

/** @type {(found: number, expected: number, share?: number) => void} */
export function near(found, expected, share = 1e-3) {
  assert.ok(
    Math.abs(found - expected) <= share * Math.abs(expected),
    `${found} is not ${expected}`,
  );
}

/** Waits until everything is drawn. @param {Page} page */
export const drawn = (page) => page.waitForSelector("body[aria-busy=false]");

/**
 * Opens a page for `use`, and fails on any error in it and any request from it.
 * @param {string} address As in `map.html#tab=table`.
 * @param {(page: Page) => Promise<void>} use
 * @param {BrowserContextOptions} [options]
 */
export async function visit(address, use, options) {
  const page = await browser.newPage({ viewport: { width: 1400, height: 1000 }, ...options });
  /** @type {string[]} */
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  page.on(
    "request",
    (request) => /^(file|data|blob):/.test(request.url()) || faults.push(request.url()),
  );
  try {
    await page.goto(`${pathToFileURL(FOLDER)}/${address}`);
    await drawn(page);
    await use(page);
  } finally {
    await page.close();
    assert.deepEqual(faults, []);
  }
}

/** @type {(page: Page, title: string) => Locator} */
export const chart = (page, title) =>
  page
    .locator("figure")
    .filter({ has: page.locator("figcaption b").getByText(title, { exact: true }) })
    .first();

/**
 * Where plotly's axes put a point, with the colour that is painted there.
 * @type {(figure: Locator, x: number, y: number) => Promise<{x: number, y: number, colour: number[]}>}
 */
export function spot(figure, x, y) {
  return figure.evaluate(
    (root, [across, up]) => {
      const { xaxis, yaxis } = /** @type {any} */ (root.querySelector(".js-plotly-plot"))
        ._fullLayout;
      const [x, y] = [xaxis.d2p(across) + xaxis._offset, yaxis.d2p(up) + yaxis._offset];
      const pixel = root.querySelector("canvas")?.getContext("2d")?.getImageData(x, y, 1, 1);
      return { x, y, colour: [...(pixel?.data ?? [])] };
    },
    [x, y],
  );
}

/** @type {(figure: Locator, x: number, y: number) => Promise<void>} */
export async function click(figure, x, y) {
  const position = await spot(figure, x, y);
  await figure.locator(".stage").click({ position });
  await drawn(figure.page());
}

/** What the caption says while the pointer is at a point. @type {(figure: Locator, x: number, y: number) => Promise<string>} */
export async function hover(figure, x, y) {
  await figure.locator(".stage").hover({ position: await spot(figure, x, y) });
  return figure.locator(".value").innerText();
}

/** The traces that plotly has drawn, without the empty ones. @type {(figure: Locator) => Promise<{x: number[], y: number[]}[]>} */
export function curves(figure) {
  return figure
    .locator(".js-plotly-plot")
    .evaluate((/** @type {any} */ plot) =>
      plot.data
        .filter((/** @type {any} */ { x }) => x[0] !== null)
        .map((/** @type {any} */ { x, y }) => ({ x: [...x], y: [...y] })),
    );
}

/** Fails unless a point has the colour that the colour bar gives to `place`. @type {(figure: Locator, x: number, y: number, place: number) => Promise<void>} */
export async function hasColour(figure, x, y, place) {
  /** @type {{cmin: number, cmax: number, colorscale: [number, string][]}} */
  const { cmin, cmax, colorscale } = await figure
    .locator(".js-plotly-plot")
    .evaluate((/** @type {any} */ plot) => plot.data.at(-1).marker);
  const along = Math.max(0, Math.min(1, (place - cmin) / (cmax - cmin))) * (colorscale.length - 1);
  const { colour } = await spot(figure, x, y);
  for (const channel of [0, 1, 2]) {
    const [from, to] = [Math.floor, Math.ceil].map((round) =>
      Number.parseInt(colorscale[round(along)][1].slice(1 + 2 * channel, 3 + 2 * channel), 16),
    );
    assert.ok(
      Math.abs(colour[channel] - from - (to - from) * (along % 1)) < 5,
      `${colour} at ${x}, ${y}`,
    );
  }
}

/** The chosen instance's parameters and measures. @type {(page: Page) => Promise<Record<string, string>>} */
export async function facts(page) {
  const [names, values] = await Promise.all(
    ["dt", "dd"].map((tag) => page.locator(`#facts ${tag}`).allTextContents()),
  );
  return Object.fromEntries(names.map((name, at) => [name, values[at]]).reverse());
}

/** The file that a button saves. @type {(page: Page, button: string) => Promise<Buffer>} */
export async function saved(page, button) {
  const [download] = await Promise.all([page.waitForEvent("download"), page.click(button)]);
  return readFileSync(await download.path());
}

/** @type {(page: Page, control: string, value: string) => Promise<void>} */
export async function set(page, control, value) {
  const element = page.locator(control);
  if (await element.evaluate(({ tagName }) => tagName === "SELECT"))
    await element.selectOption(value);
  else {
    await element.fill(value);
    await element.dispatchEvent("change");
  }
  await drawn(page);
}
