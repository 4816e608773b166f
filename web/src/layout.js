// Tells plotly about a chart's axes and colour bar.

import { ink, logTicks, valueAt } from "#scales";
import { clamp } from "#util";

/** @import { Chart } from "#figure" */
/** @import { Scale } from "#scales" */

const LONGEST_TICK = 18;

/** Plotly reads its texts as markup. @param {string} text */
export const plain = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** @param {string} text */
const short = (text, most = LONGEST_TICK) =>
  text.length > most ? `${text.slice(0, most - 1)}…` : text;

/** @type {(scale: Scale, range: Pair, pixels: number) => Scale["ticks"]} */
const ticksOf = (scale, range, pixels) =>
  scale.ticks ?? (scale.log ? logTicks(range, Math.max(3, pixels / 36)) : undefined);

/** @type {(scale: Scale, range: Pair, pixels: number) => Partial<Plotly.LayoutAxis>} */
function axisLayout(scale, range, pixels) {
  const ticks = ticksOf(scale, range, pixels);
  return {
    type: scale.log ? "log" : "linear",
    range: [...range],
    title: { text: plain(short(scale.title, Math.round(pixels / 6))), standoff: 6 },
    tickvals: ticks?.places.map((place) => valueAt(scale.log, place)),
    ticktext: ticks?.texts.map((text) => plain(short(text))),
    exponentformat: "e",
    minexponent: 5,
    ticks: "outside",
    ticklen: 4,
    showline: true,
    zeroline: false,
    tickcolor: ink("axis"),
    linecolor: ink("axis"),
    gridcolor: ink("grid"),
  };
}

/**
 * The margins are worked out here and not by plotly, so that the canvas knows where the axes are.
 * @param {Chart} chart
 * @param {Pair[]} ranges
 * @param {number} width
 * @param {number} height
 */
export function arrange({ x, y, pillars, colours, isMap, cursor }, ranges, width, height) {
  const room = (/** @type {Scale} */ { ticks }, usual = 0) =>
    ticks ? 6.6 * Math.max(...ticks.texts.map((text) => short(text).length)) : usual;
  /** The width of the longest number that plotly will write along a range. @type {(log: boolean, range: Pair) => number} */
  const digits = (log, [low, high]) => {
    const decimals = clamp(-Math.floor(Math.log10((high - low) / 5)), 0, 9);
    return log
      ? 40
      : 7 * clamp(Math.max(low.toFixed(decimals).length, high.toFixed(decimals).length), 4, 9);
  };
  const r = colours ? Math.round(30 + room(colours, digits(colours.log, colours.range))) : 16;
  const l = pillars ? 0 : Math.round(32 + Math.max(room(y, digits(y.log, ranges[1])), 40));
  const isSlanted = (room(x) + 6) * (x.ticks?.texts.length ?? 0) > width - l - r;
  const margin = pillars
    ? { l, r, t: 42, b: 14 }
    : { l, r, t: 8, b: Math.round(44 + (isSlanted ? 0.6 * room(x) : 0)) };
  const area = {
    left: l,
    top: margin.t,
    width: Math.max(1, width - l - r),
    height: Math.max(1, height - margin.t - margin.b),
  };
  const frame = { showgrid: !isMap, mirror: isMap };
  /** @type {Partial<Plotly.Layout> & Record<string, unknown>} */
  const layout = {
    width,
    height,
    margin: { ...margin, ...{ autoexpand: false } },
    font: { family: ink("font"), size: 11.5, color: ink("ink") },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    hovermode: cursor ? false : "closest",
    // On a touch screen, a drag scrolls the page.
    dragmode: pillars || matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: {
      ...axisLayout(x, ranges[0], area.width * 0.85),
      ...frame,
      tickangle: isSlanted ? -35 : 0,
      visible: !pillars,
    },
    yaxis: { ...axisLayout(y, ranges[1], area.height), ...frame, visible: !pillars },
  };
  /** @type {Plotly.Data[]} Empty traces, which make plotly draw an axis or a colour bar. */
  const traces = [{ x: [null], y: [null] }];
  layout.annotations = pillars?.map((pillar, k) => {
    const position = (k - x.range[0]) / (x.range[1] - x.range[0]);
    layout[`yaxis${k + 2}`] = {
      ...axisLayout(pillar, pillar.range, area.height),
      title: {},
      overlaying: "y",
      anchor: "free",
      position,
      showgrid: false,
      fixedrange: true,
      linecolor: ink("ink"),
    };
    traces.push({ x: [null], y: [null], yaxis: `y${k + 2}` });
    const text = plain(
      short(
        pillar.title,
        Math.round(((k % (pillars.length - 1) ? 1.9 : 1.2) * area.width) / pillars.length / 6.6),
      ),
    );
    const isTight = pillars.some((one) => one.title.length * 6.6 > area.width / pillars.length - 8);
    return {
      text,
      x: k,
      y: 1,
      yref: "paper",
      yanchor: "bottom",
      yshift: isTight && k % 2 ? 20 : 4,
      showarrow: false,
    };
  });
  if (colours) {
    const ticks = ticksOf(colours, colours.range, area.height);
    const [cmin, cmax] = colours.range;
    const colorbar = {
      thickness: 11,
      x: 1,
      xpad: 9,
      ypad: 0,
      outlinewidth: 0,
      ticks: /** @type {const} */ ("outside"),
      ticklen: 3,
      tickcolor: ink("axis"),
      exponentformat: /** @type {const} */ ("e"),
      tickvals: ticks?.places,
      ticktext: ticks?.texts.map((text) => plain(short(text))),
    };
    traces.push({
      x: [null],
      y: [null],
      mode: "markers",
      marker: { color: [cmin], cmin, cmax, colorscale: colours.stops, colorbar },
    });
  }
  return { layout, traces, area };
}
