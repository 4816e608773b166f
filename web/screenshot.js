// Takes the manual's picture of the page: `node web/screenshot.js OUT.png`.

import { finish, run, visit } from "./tests/common.js";

run(
  "rates",
  `# Which rate constants halve the gain, and speed up the response?
  model = "kinetic"
  parameters = { ksi = 0, probe_delay = inf }
  [sweep]
  kfi = { log = [1, 1000], n = 48 }
  kfr = { log = [1, 1000], n = 48 }
  ka = { log = [10, 300], n = 12 }`,
);
const view =
  "x=kfi&y=kfr&at.ka=8&at.kfi=26&at.kfr=30&range.gain_ratio=0.4..0.6&range.tau_ratio=..0.7";
await visit(
  `rates.html#${view}`,
  async (page) => void (await page.screenshot({ path: process.argv[2] })),
  {
    viewport: { width: 1420, height: 760 },
  },
);
await finish();
