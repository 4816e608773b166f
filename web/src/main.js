// Puts the page together, and draws it again whenever the view changes.

import { parallel, scatter } from "#clouds";
import { Controls } from "#controls";
import { Board } from "#figure";
import { heading } from "#heading";
import { details, provenance } from "#instance";
import { maps } from "#maps";
import { savePicture } from "#picture";
import { Result } from "#result";
import { ink, setPalettes } from "#scales";
import { downloadMatches, table, tally } from "#table";
import { instanceCharts } from "#traces";
import { unpack } from "#unpack";
import { button, make, memo, refill } from "#util";
import { Address, TABS } from "#view";

/** Traces wait until a slider has rested for so many milliseconds. */
const REST = 150;
/** @type {Record<string, typeof parallel | undefined>} */
const CHARTS = { maps, scatter, parallel };

/** @param {Result} result */
function start(result) {
  const { name, palettes } = result.manifest;
  setPalettes(palettes);
  const address = new Address(result, schedule);
  const [board, traces] = [new Board(address, "charts"), new Board(address, "traces")];
  const controls = new Controls(result, address);
  const isSweep = result.count > 1;
  const hasOverview = isSweep && result.measures.length > 0;
  const prefersDark = matchMedia("(prefers-color-scheme: dark)");

  const tabs = Object.entries(TABS).map(([tab, text]) =>
    button(text, () => address.change({ tab }), { id: `tab-${tab}` }),
  );
  const unzoom = button("Zoom out", () => address.change(address.without("zoom.")), {
    id: "unzoom",
  });
  const theme = button("", () => address.change({ theme: theme.textContent.toLowerCase() }), {
    id: "theme",
  });
  const reset = button(
    "Reset",
    () => address.change({ ...address.without(""), theme: address.read().theme || null }),
    { id: "reset", title: "Go back to the opening view" },
  );
  const [rows, facts] = [make("div", { id: "table" }), make("div", { id: "facts" })];
  const count = make("p", { id: "matches", role: "status" });
  const csv = button(
    "",
    async () => {
      csv.ariaBusy = "true";
      await downloadMatches(result, address.read());
      csv.ariaBusy = null;
    },
    { id: "download", title: "Saves every parameter and measure as CSV" },
  );
  const chosen = make("small");
  const intro = make("div", { className: "intro" }, ...heading(result));
  const save = button(
    "Save picture",
    () =>
      savePicture(
        name,
        intro,
        board.figures.length ? [count, board.readout, board.root] : [traces.root],
      ),
    { id: "save" },
  );
  const main = make(
    "main",
    {},
    hasOverview &&
      make(
        "section",
        { className: "card", id: "overview" },
        make("nav", { ariaLabel: "Views" }, ...tabs),
        count,
        board.readout,
        board.root,
        rows,
      ),
    make(
      "section",
      { className: "card", id: "instance" },
      isSweep && make("h2", {}, `The chosen ${result.noun}`, chosen),
      traces.root,
      facts,
    ),
    make("section", { className: "card", id: "provenance" }, ...provenance(result)),
  );
  document.title = `${name} · kinsweep`;
  document.body.append(
    make(
      "header",
      {},
      intro,
      make("div", { className: "tools" }, unzoom, reset, hasOverview && csv, save, theme),
    ),
    make("div", { className: isSweep ? "body" : "body alone" }, isSweep && controls.root, main),
  );

  const [lastTally, lastFacts, lastTraces] = [memo(), memo(), memo()];
  let [frame, rest] = [0, 0];

  function schedule() {
    document.body.ariaBusy = "true";
    frame ||= requestAnimationFrame(() => {
      frame = 0;
      draw();
    });
  }

  function draw(wait = REST) {
    const view = address.read();
    const isDark = view.theme ? view.theme === "dark" : prefersDark.matches;
    document.documentElement.dataset.theme = isDark ? "dark" : "light";
    theme.textContent = isDark ? "Light" : "Dark";
    unzoom.hidden = !view.zooms.size;
    const instance = result.instance(view.at);
    if (isSweep) controls.show(view);
    if (hasOverview) {
      for (const tab of tabs) tab.ariaCurrent = tab.id === `tab-${view.tab}` ? "true" : null;
      lastTally(view.ranges, () => refill(count, ...tally(result, view)));
      csv.textContent = view.ranges.length ? "Download matches" : "Download table";
      const charts = CHARTS[view.tab]?.(result, view, address) ?? [];
      board.show(view, charts, view.tab);
      const scrolled = rows.firstElementChild?.scrollLeft ?? 0;
      refill(rows, ...(view.tab === "table" ? table(result, view, address) : []));
      rows.firstElementChild?.scrollTo(scrolled, 0);
    }
    chosen.textContent = result.describe(view.at);
    lastFacts(instance, () => refill(facts, ...details(result, view.at)));
    clearTimeout(rest);
    rest = window.setTimeout(() => {
      traces.show(
        view,
        lastTraces([instance, ink("paper")], () => instanceCharts(result, view.at)),
      );
      save.hidden = !board.figures.length && !traces.figures.length;
      if (!frame) document.body.ariaBusy = "false";
    }, wait);
  }

  draw(0);
  prefersDark.addEventListener("change", schedule);
  let width = main.clientWidth;
  new ResizeObserver(() => {
    if (width !== main.clientWidth) schedule();
    width = main.clientWidth;
  }).observe(main);
  addEventListener("resize", schedule);
}

const waiting = /** @type {HTMLElement} */ (document.getElementById("waiting"));
try {
  const result = new Result(await unpack());
  waiting.hidden = true;
  start(result);
} catch (error) {
  [waiting.hidden, waiting.textContent] = [false, `This page could not be opened: ${error}`];
  throw error;
}
