// Results of other kinds: traces, failures, samples, blocks, rasters, a posterior, and hostile text.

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
  write,
} from "./common.js";

after(finish);

/** Runs the command that the page shows, and gives the result's one row. @param {import("playwright-core").Page} page */
async function runAlone(page) {
  const command = await page.locator("#command").textContent();
  shell(`${command} --backend cpu`);
  return shell(`kinsweep export ${/-o (\S+)/.exec(`${command}`)?.[1]}`).stdout;
}

test("a click shows an instance's trace, and the command that runs it alone", async () => {
  const config = `model = "equations"
    equations = "dx/dt = (level - x) / tau"
    sweep = { tau = { log = ["10 ms", "80 ms"], n = 4 }, level = { linear = [0, 1], n = 7 } }
    protocol.steps = [{ duration = 0.1 }]
    measures.end = { last = "x" }
    output.traces = ["x"]`;
  run("decay", config, `--set 'protocol.dt="0.5 ms"' --set 'sweep.level.linear=[-1, 1]'`);
  await visit("decay.html", async (page) => {
    assert.equal(await chart(page, "end").locator(".xtitle").textContent(), "tau (s)");
    await click(chart(page, "end"), 0.04, -2 / 3);
    assert.equal((await facts(page)).tau, "0.04 s");
    const [{ x, y }] = await curves(chart(page, "x"));
    assert.ok(x.length >= 100);
    for (const [at, time] of x.entries()) near(y[at], (-2 / 3) * (1 - Math.exp(-time / 0.04)));
    assert.equal(`${await saved(page, "#config")}`, config);
    const [alone, ...others] = records(await runAlone(page));
    assert.deepEqual(others, []);
    near(alone.end, (-2 / 3) * (1 - Math.exp(-2.5)));
  });
});

test("a result of only traces has a slider for each axis", async () => {
  shell("kinsweep plot decay.h5 x -o traces.html");
  await visit("traces.html", async (page) => {
    await set(page, "#at-0", "3");
    await set(page, "#at-1", "6");
    const [{ x, y }] = await curves(chart(page, "x"));
    near(y[50], 1 - Math.exp(-x[50] / 0.08));
  });
});

test("failed, skipped, undefined and untrusted instances are told apart", async () => {
  run(
    "trouble",
    `model = "equations"
    equations = "dx/dt = (1 + g * x^2 - x) / tau"
    where = "g < 3.5"
    sweep = { g = [-1, 0, 3, 4], tau = { log = ["2 ms", "400 ms"], n = 4 } }
    protocol = { method = "euler", dt = "1 ms", steps = [{ duration = 0.1 }] }
    measures = { end = { last = "x" }, root = "sqrt(end - 0.3)" }`,
  );
  const rows = records(shell("kinsweep export trouble.h5 root status step_too_long").stdout);
  await visit("trouble.html", async (page) => {
    const [map, seen] = [chart(page, "root"), new Set()];
    for (const { g, tau, root, status, step_too_long } of rows) {
      const kind =
        status === 6 ? "skipped" : status ? "failed" : Number.isNaN(root) ? "undefined" : "";
      const text = await hover(map, g, tau);
      if (kind) assert.equal(text, kind);
      else
        assert.equal(
          text,
          `${Number(root.toPrecision(4))}${step_too_long ? ", step too long" : ""}`,
        );
      const [red, green, blue] = (await spot(map, g, tau)).colour;
      if (status) assert.ok(red === green && green === blue, "it is grey");
      seen.add(kind || step_too_long);
    }
    assert.equal(seen.size, 5);
    assert.deepEqual(await map.locator(".key").allInnerTexts(), [
      "failed",
      "skipped",
      "undefined or infinite",
      "step too long",
    ]);
    const failed = rows.filter(({ status }) => status === 1).length;
    assert.match(
      await page.innerText("#troubles"),
      new RegExp(`^${failed} failed: not finite.*4 skipped`, "s"),
    );
    await click(map, 3, 0.002);
    assert.match(await page.innerText("#facts .warning"), /failed: not finite/);
  });
});

test("a sample opens on the pair of parameters that matter, though neither does alone", async () => {
  const spans = [..."abcd"].map((name) => `${name} = { linear = [-1, 1] }`);
  run(
    "sample",
    formulas({ product: "b * d + 0.05 * a + 0 * c" }, `point = { sobol = { ${spans} }, n = 1024 }`),
  );
  const rows = records(shell("kinsweep export sample.h5").stdout);
  await visit("sample.html", async (page) => {
    assert.deepEqual([await page.inputValue("#x"), await page.inputValue("#y")], ["b", "d"]);
    const { a, b, d, point } = rows[700];
    await hasColour(chart(page, "product"), b, d, b * d + 0.05 * a);
    await click(chart(page, "product"), b, d);
    assert.equal((await facts(page)).point, `${point}`);
    assert.deepEqual(records(await runAlone(page)), [rows[700]]);
  });
});

test("a measure by block has a panel and a range for each", async () => {
  shell(
    "kinsweep init time_to_peak_map && kinsweep run time_to_peak_map.toml --backend cpu --set sweep.kfi.n=4 --set sweep.kfr.n=4 -o blocks.h5 --plot=html",
  );
  const rows = records(shell("kinsweep export blocks.h5 time_to_peak").stdout);
  const limit = rows[13].time_to_peak;
  await visit(`blocks.html#range.time_to_peak[block%3D1]=..${limit}`, async (page) => {
    for (const { kfi, kfr, block, time_to_peak } of rows.slice(10, 16)) {
      near(
        parseFloat(await hover(chart(page, `time_to_peak[block=${block}] (s)`), kfi, kfr)),
        time_to_peak,
      );
    }
    const count = rows.filter((row) => row.block === 1 && row.time_to_peak <= limit).length;
    assert.match(await page.innerText("#matches"), new RegExp(`^${count} of 16`));
  });
});

test("a circuit's raster has a mark at each spike", async () => {
  run(
    "circuit",
    `model = "circuit"
    sweep.gain = [1, 2]
    protocol = { dt = "0.1 ms", steps = [{ duration = 0.1 }] }
    output.traces = ["cells.spike_times"]
    populations.cells = { cell = "ramp", size = 3 }
    [cells.ramp]
    equations = "dv/dt = gain * (i + 1) / 70 ms"
    events.spike = { when = "v > 1", do = "v = 0" }`,
  );
  const spikes = records(
    shell("kinsweep export circuit.h5 cells.spike_times --at gain=2").stdout,
  ).map(Object.values);
  assert.equal(spikes.length, 2 + 5 + 8);
  await visit("circuit.html#at.gain=1", async (page) => {
    const raster = chart(page, "cells.spike_times (s)");
    assert.equal(await raster.locator(".notes").innerText(), "15 events");
    for (const [, cell, , time] of spikes.filter((spike) => spike[3] < 0.09)) {
      assert.ok((await spot(raster, time, cell)).colour[3] > 100);
      assert.equal((await spot(raster, time - 0.004, cell)).colour[3], 0);
    }
  });
});

test("a fit's posterior is a cloud of draws, each of which can be run", async () => {
  shell(
    "kinsweep init fit_targets && kinsweep fit fit_targets.toml --backend cpu --set posterior.draws=50 && kinsweep plot fit_targets.h5 -o fit.html",
  );
  const samples = shell("kinsweep export fit_targets.h5 samples")
    .stdout.trim()
    .split("\n")
    .slice(1)
    .map((line) => Number(line.split(",")[3]));
  await visit("fit.html", async (page) => {
    const draws = records(`${await saved(page, "#download")}`);
    assert.deepEqual(
      draws.flatMap(({ kfi, kfr }) => [kfi, kfr]),
      samples,
    );
    const { kfi, kfr } = draws.reduce((best, draw) => (draw.kfi > best.kfi ? draw : best));
    await click(chart(page, "kfr against kfi"), kfi, kfr);
    near(parseFloat((await facts(page)).kfi), kfi);
    await runAlone(page);
    const out = /-o (\S+)/.exec(await page.innerText("#command"))?.[1];
    assert.match(shell(`kinsweep inspect ${out}`).stdout, new RegExp(`kfi +${kfi}\n`));
  });
});

test("labels and config text stay text", async () => {
  const labels = [
    "</script><img src=x onerror=alert(1)>",
    "<a href='//x'>b</a> &amp;",
    "=1+1",
    "-70 mV",
    "<!-- parts --> $x$ %{y}",
    'a "b", c',
  ];
  write(
    "rows.csv",
    `name,a\n${labels.map((label, at) => `"${label.replaceAll('"', '""')}",${at}`).join("\n")}\n`,
  );
  const comment = "</script><script>document.title = 'taken'</script><!--";
  write(
    "hostile.toml",
    `# ${comment}\n${formulas({ value: "a * b" }, 'b = [1, 2, 3, 4]\nrow = { table = "rows.csv" }')}`,
  );
  const name = "<i>it's $HOME";
  shell(
    `kinsweep run hostile.toml --backend cpu -o "<i>it's \\$HOME.h5" --plot=html && cp hostile.toml "<i>it's \\$HOME.toml"`,
  );
  await visit(`${encodeURIComponent(name)}.html#at.row=0&at.b=1`, async (page) => {
    assert.equal(await page.title(), `${name} · kinsweep`);
    assert.equal(await page.innerText(".purpose"), comment);
    assert.equal((await facts(page)).name, labels[0]);
    assert.deepEqual(await page.locator("#charts .key").allTextContents(), labels);
    const csv = `${await saved(page, "#download")}`;
    for (const cell of [",'=1+1,", ",-70 mV,", ',"a ""b"", c",', `,${labels[0]},`])
      assert.ok(csv.includes(cell), cell);
    assert.match(
      shell(`${await page.locator("#command").textContent()}`).stdout,
      /Drew <i>it's \$HOME_6.png/,
    );

    await page.selectOption("#x", "row");
    await drawn(page);
    const ticks = await page.locator("#charts .xtick text").allTextContents();
    assert.deepEqual(
      ticks.map((tick) => tick.slice(0, 17)),
      labels.map((label) => label.slice(0, 17)),
    );
    for (const tab of ["scatter", "parallel", "table"]) {
      await page.click(`#tab-${tab}`);
      await drawn(page);
      assert.equal(await page.locator("body :is(img, a, h1 i)").count(), 0);
    }
    assert.deepEqual(
      (await page.locator("tbody td:nth-of-type(2)").allTextContents()).slice(0, 6),
      labels,
    );
  });
});
