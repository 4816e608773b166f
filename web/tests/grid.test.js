// A grid whose measures have closed forms.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import {
  chart,
  click,
  curves,
  drawn,
  facts,
  finish,
  formulas,
  hasColour,
  hover,
  near,
  records,
  run,
  saved,
  set,
  shell,
  spot,
  visit,
} from "./common.js";

after(finish);

const [A, B, C, D] = [
  [1, 10, 100, 1000],
  [1, 2, 3, 4, 5],
  [0, 1, 2, 3, 4, 5, 6],
  [3, 1, 2],
];
/** @type {(a: number, b: number, c: number, d: number) => number} */
const sum = (a, b, c, d) => 10 * b * Math.log10(a) + c * d * 0.125;
const ALL = A.flatMap((a) =>
  B.flatMap((b) =>
    C.flatMap((c) => D.map((d) => ({ a, b, c, d, sum: sum(a, b, c, d), wide: a * a * b }))),
  ),
);
run(
  "grid",
  formulas(
    { sum: "10 * b * log10(a) + c * d * 0.125", wide: "a * a * b", flat: "7 + 0 * a" },
    `c = [${C}]\na = { log = [1, 1000], n = 4 }\nd = [${D}]\nb = [${B}]`,
  ),
);

test("it opens on the axes that matter, and its colours and numbers are the result's", () =>
  visit("grid.html", async (page) => {
    assert.match(
      await page.innerText("#sentence"),
      /^420 instances .* c \(7 values from 0 to 6\), a \(1, 10, 100, 1000\), d \(1, 2, 3\)/,
    );
    assert.deepEqual([await page.inputValue("#x"), await page.inputValue("#y")], ["a", "b"]);
    assert.deepEqual(await page.locator("#charts figcaption b").allInnerTexts(), ["sum", "wide"]);
    // The slider of d goes by value, and not as the config lists them.
    await set(page, "#at-2", "2");
    await set(page, "#at-0", "5");
    for (const [a, b] of [
      [1, 1],
      [10, 4],
      [100, 2],
      [1000, 5],
    ]) {
      await hasColour(chart(page, "sum"), a, b, sum(a, b, 5, 3));
      await hasColour(chart(page, "wide"), a, b, Math.log10(a * a * b));
      near(parseFloat(await hover(chart(page, "sum"), a, b)), sum(a, b, 5, 3));
      near(parseFloat(await chart(page, "wide").locator(".value").innerText()), a * a * b);
    }
  }));

test("hidden axes are reduced, means first, and a click finds the instance behind an extreme", () =>
  visit("grid.html", async (page) => {
    const value = async () => parseFloat(await hover(chart(page, "sum"), 10, 2));
    await set(page, "#over-0", "mean");
    await set(page, "#over-2", "max");
    near(await value(), sum(10, 2, 3, 3));
    await set(page, "#over-2", "min");
    near(await value(), sum(10, 2, 3, 1));
    await set(page, "#over-0", "max");
    await set(page, "#over-2", "max");
    await click(chart(page, "sum"), 10, 2);
    const { a, b, c, d } = await facts(page);
    assert.deepEqual([a, b, c, d], ["10", "2", "6", "3"]);
  }));

test("curves run along the chosen axis, with one for each entry of the other", () =>
  visit("grid.html#at.a=2&at.b=1", async (page) => {
    await set(page, "#x", "c");
    await set(page, "#y", "d");
    const lines = await curves(chart(page, "sum"));
    assert.deepEqual(
      lines.map(({ x }) => x),
      [C, C, C],
    );
    for (const [k, { y }] of lines.entries())
      for (const c of C) near(y[c], sum(100, 2, c, k + 1), 1e-6);
  }));

test("ranges give the number of matches, their share and their table", () =>
  visit("grid.html", async (page) => {
    for (const [at, [name, low, high]] of [
      ["sum", "20.3", "40.9"],
      ["wide", "", "15000"],
    ].entries()) {
      await set(page, "#range-add", name);
      await set(page, `#range-${at}-low`, low);
      await set(page, `#range-${at}-high`, high);
    }
    const wanted = ALL.filter((one) => one.sum >= 20.3 && one.sum <= 40.9 && one.wide <= 15000);
    assert.match(
      await page.innerText("#matches"),
      new RegExp(`^${wanted.length} of 420 instances`),
    );
    for (const [a, b] of [
      [10, 2],
      [10, 3],
      [10, 4],
      [100, 1],
      [100, 2],
    ]) {
      const share = (100 * wanted.filter((one) => one.a === a && one.b === b).length) / 21;
      near(parseFloat(await hover(chart(page, "share that matches (%)"), a, b)), share, 5e-3);
    }
    const exported = records(shell("kinsweep export grid.h5 sum wide flat status").stdout);
    const isWanted = (/** @type {Record<string, number>} */ row) =>
      wanted.some(
        ({ a, b, c, d }) => Math.round(row.a) === a && row.b === b && row.c === c && row.d === d,
      );
    assert.deepEqual(records(`${await saved(page, "#download")}`), exported.filter(isWanted));

    await page.click("#tab-table");
    for (const _ of ["ascending", "descending"]) {
      await page.getByRole("button", { name: /^sum/ }).click();
      await drawn(page);
    }
    await page.click("#row-0");
    await drawn(page);
    near(Number((await facts(page)).sum), Math.max(...wanted.map((one) => one.sum)));
  }));

test("a dot stands for an instance, and a drag along a parallel axis sets a range", () =>
  visit("grid.html#tab=scatter&across=wide&up=sum&colour=b", async (page) => {
    const dots = chart(page, "sum against wide");
    await hasColour(dots, 400, 40, 4);
    assert.equal((await spot(dots, 400, 100)).colour[3], 0);
    await click(dots, 30_000, 61);
    const { a, b } = await facts(page);
    assert.deepEqual([a, b], ["100", "3"]);

    await page.click("#tab-parallel");
    await drawn(page);
    // The fourth axis is b. Its own labels say where 4 and 5 are.
    const middle = async (/** @type {string} */ label) => {
      const box = await page
        .locator(".y5tick text")
        .getByText(label, { exact: true })
        .boundingBox();
      return box ? [box.x + box.width + 6, box.y + box.height / 2] : [];
    };
    const [[x, from], [, to]] = [await middle("2"), await middle("3")];
    await page.mouse.move(x, from + 20);
    await page.mouse.down();
    await page.mouse.move(x, to - 20, { steps: 3 });
    await page.mouse.up();
    await drawn(page);
    assert.match(await page.innerText("#matches"), /^168 of 420 instances \(40 %\) have b from/);
  }));

test("a formula is a measure like any other", async () => {
  shell("kinsweep plot grid.h5 'wide / b - c' --at d=2 -o formula.html");
  await visit("formula.html#x=a&y=c", async (page) =>
    assert.equal(await hover(chart(page, "wide / b - c"), 10, 4), "96"),
  );
});

test("the address keeps the view, and one that makes no sense does no harm", async () => {
  let address = "";
  /** @type {Buffer} */
  let picture = Buffer.of();
  await visit("grid.html", async (page) => {
    await set(page, "#y", "c");
    await set(page, "#over-2", "mean");
    await set(page, "#range-add", "sum");
    await click(chart(page, "wide"), 100, 2);
    const [from, to] = [
      await spot(chart(page, "sum"), 5, 1),
      await spot(chart(page, "sum"), 500, 4),
    ];
    const box = (await chart(page, "sum").locator(".stage").boundingBox()) ?? assert.fail();
    await page.mouse.move(box.x + from.x, box.y + from.y);
    await page.mouse.down();
    await page.mouse.move(box.x + to.x, box.y + to.y, { steps: 3 });
    await page.mouse.up();
    await page.waitForURL(/zoom/);
    // The other map has followed the zoom.
    const [low, high] = await chart(page, "wide")
      .locator(".js-plotly-plot")
      .evaluate((/** @type {any} */ plot) => plot.layout.xaxis.range);
    near(10 ** low, 5, 0.05);
    near(10 ** high, 500, 0.05);
    await page.mouse.move(0, 0);
    await drawn(page);
    [address, picture] = [new URL(page.url()).hash, await saved(page, "#save")];
  });
  assert.equal(picture.toString("latin1", 1, 4), "PNG");
  await visit(`grid.html${address}`, async (page) =>
    assert.ok(picture.equals(await saved(page, "#save"))),
  );
  await visit(
    "grid.html#x=nothing&y=a&at.a=99&tab=7&range.sum=x..y&range.none=1..2&zoom.maps.b=3..1&panel=%3Cb%3E&page=-1",
    async (page) => {
      assert.ok(!picture.equals(await saved(page, "#save")));
      assert.match(await page.innerText("#matches"), /^420 of 420/);
    },
  );
});

test("the keyboard reaches the sliders and moves through a map", () =>
  visit("grid.html#at.a=0&at.b=0&at.c=0", async (page) => {
    /** @type {(selector: string, ...keys: string[]) => Promise<void>} */
    const press = async (selector, ...keys) => {
      for (let n = 0; !(await page.locator(`${selector}:focus`).count()); n++) {
        assert.ok(n < 40, `Tab does not reach ${selector}`);
        await page.keyboard.press("Tab");
      }
      for (const key of keys) await page.keyboard.press(key);
      await drawn(page);
    };
    await press("#at-0", "ArrowRight", "ArrowRight");
    await press(".stage", "ArrowRight", "ArrowUp", "ArrowUp", "Shift+ArrowRight", "ArrowLeft");
    const { a, b, c } = await facts(page);
    assert.deepEqual([a, b, c], ["100", "3", "2"]);
  }));

test("it follows a dark system, and fits a telephone", () =>
  visit(
    "grid.html#range.sum=20..40",
    async (page) => {
      const paper = () =>
        page
          .locator("#overview")
          .evaluate((card) => Number(getComputedStyle(card).backgroundColor.match(/\d+/)));
      assert.ok((await paper()) < 50);
      await page.tap("#theme");
      await drawn(page);
      assert.equal(await paper(), 255);
      await chart(page, "sum")
        .locator(".stage")
        .tap({ position: await spot(chart(page, "sum"), 1000, 4) });
      await drawn(page);
      assert.equal((await facts(page)).wide, "4000000");
      for (const tab of ["scatter", "parallel", "table", "maps"]) {
        await page.tap(`#tab-${tab}`);
        await drawn(page);
        assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
      }
    },
    { colorScheme: "dark", viewport: { width: 360, height: 740 }, hasTouch: true },
  ));
