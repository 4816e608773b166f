// Results that test the page's limits.

import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import {
  chart,
  curves,
  FOLDER,
  finish,
  formulas,
  hover,
  near,
  records,
  run,
  set,
  shell,
  visit,
} from "./common.js";

after(finish);

/** The command and the page must say the same. @type {(page: import("playwright-core").Page, stderr: string) => Promise<string>} */
async function omissions(page, stderr) {
  const said = await page.locator("#omissions li").allTextContents();
  assert.ok(said.length > 1);
  for (const text of said) assert.ok(stderr.includes(text.slice(1, -1)), text);
  return said.join(" ");
}

test("the gain map's page is small, and whole", async () => {
  shell("kinsweep init gain_map && kinsweep run gain_map.toml --backend cpu --plot=html");
  assert.ok(statSync(join(FOLDER, "gain_map.html")).size < 8 * 2 ** 20);
  const rows = records(shell("kinsweep export gain_map.h5 gain_ratio tau_low").stdout);
  const count = rows.filter((row) => row.gain_ratio <= 0.5 && row.tau_low >= 0.02).length;
  await visit("gain_map.html#range.gain_ratio=..0.5&range.tau_low=0.02..", async (page) => {
    assert.equal(await page.locator("#omissions").count(), 0);
    assert.match(
      await page.innerText("#matches"),
      new RegExp(`^${count.toLocaleString("en")} of 65,536`),
    );
  });
});

test("a million instances are all there, and more are thinned", async () => {
  const axes = [..."ab"].map((name) => `${name} = { linear = [1, 100], n = 100 }`).join("\n");
  const stderr = run(
    "large",
    formulas({ sum: "a + 2 * b + c / 1000" }, `${axes}\nc = { linear = [1, 300], n = 300 }`),
  );
  await visit("large.html", async (page) => {
    assert.match(
      await omissions(page, stderr),
      /1,100,000 of the 3,000,000 instances.*110 of the 300 values of c.*--at c=1\.\.31/,
    );
    await set(page, "#at-2", "109");
    near(parseFloat(await hover(chart(page, "sum"), 7, 3)), 13.3);
  });
  assert.equal(shell("kinsweep plot large.h5 --at c=101..200 -o million.html").stderr, "");
  await visit("million.html#range.sum=..4.1505", async (page) => {
    assert.match(
      await page.innerText("#sentence"),
      /^1,000,000 instances.*slice at c = 101 to 200/,
    );
    // All of (1, 1), and half of (2, 1).
    assert.match(await page.innerText("#matches"), /^150 of 1,000,000/);
  });
});

test("thinned traces keep their peaks, and another instance's is named as such", async () => {
  const stderr = run(
    "traces",
    `model = "equations"
    time_unit = "s"
    equations = "y = height * exp(-((t - 0.3333) / 0.00005)^2)"
    sweep.height = { linear = [1, 2500], n = 2500 }
    protocol = { dt = "0.1 ms",  steps = [{ duration = 0.5 }] }
    measures.peak = { max = "y" }
    output = { traces = ["y"], every = "0.1 ms" }`,
  );
  await visit("traces.html#at.height=2499", async (page) => {
    assert.match(
      await omissions(page, stderr),
      /2,000 of its 2,500 instances, and 1,000 of the 5,000 values of time/,
    );
    const [{ x, y }] = await curves(chart(page, "y"));
    near(Math.max(...y), 2500);
    near(x[y.indexOf(Math.max(...y))], 0.3333, 0.003);
  });
  await visit("traces.html#at.height=2", async (page) => {
    const other = page.locator("#traces figure");
    assert.match(await other.innerText(), /nearest instance.*height = 2\b/s);
    near(Math.max(...(await curves(other))[0].y), 2);
  });
});

test("what a page cannot do is refused", () => {
  const refusal = (/** @type {string} */ options) =>
    shell(`kinsweep plot gain_map.h5 ${options}`, 2).stderr;
  for (const option of [
    "--contour 0.5",
    "--where 'gain_low > 1'",
    "--over kfi_ratio=mean",
    "--against gain_low",
  ]) {
    assert.match(
      refusal(`${option} -o no.html`),
      new RegExp(`${option.split(" ")[0]} is for a PNG`),
    );
  }
  assert.match(refusal("gain -o no.html"), /no measure or trace `gain`/);
  assert.match(refusal("gain_ratio --at state=R -o no.html"), /none of the chosen/);
  shell("cp gain_map.h5 data.html");
  assert.match(refusal("-o data.html"), /it is an HDF5 file/);
  shell("test ! -e no.html");
});
