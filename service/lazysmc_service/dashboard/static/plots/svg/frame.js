// The geometry of a plot: what each axis spans, and where the legend, the ticks and the marks have room.

import { ticksOf } from "./ticks.js";

export const FONT = "12px system-ui, sans-serif";
export const LINE = 16;
export const SWATCH = 24;
const RIGHT = 14;
const FARTHEST = 1e5; // in pixels; browsers draw nothing of a path that goes much further
const ruler = new OffscreenCanvas(1, 1).getContext("2d");
ruler.font = FONT;

export const textWidth = (text) => ruler.measureText(text).width;

export function clipped(text, width) {
  let kept = text.slice(0, 200);
  while (kept.length > 1 && textWidth(kept === text ? kept : `${kept}…`) > width) kept = kept.slice(0, -1);
  return kept === text ? text : `${kept}…`;
}

export const itemOf = (value, index) => (Array.isArray(value) ? value[index] : value);

/** The least and the greatest that the traces reach along `side`, among the points whose x is in `within`. */
function reach(traces, side, axis, within) {
  let [low, high] = [Infinity, -Infinity];
  function take(value) {
    if (!Number.isFinite(value) || (axis.type === "log" && value <= 0)) return;
    [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  for (const trace of traces) {
    const { bars, x } = trace;
    if (trace.unscaled && side === "y") continue;
    trace[side].forEach((value, at) => {
      if (value === null || (within && !(x[at] >= within[0] && x[at] <= within[1]))) return;
      take(value);
      if (side === "y" && trace.low) take(trace.low[at]);
      if (!bars) return;
      const half = itemOf(bars.width, at) / 2;
      for (const end of (side === "x") === Boolean(bars.across) ? [0] : [value - half, value + half]) take(end);
    });
  }
  return [low, high];
}

const unitOf = (axis) => (axis.type === "log" ? [Math.log, Math.exp] : [Number, Number]);

/** With a margin of `share` at each end, but none below a zero that the axis starts from. */
function padded([least, most], axis, share) {
  if (least > most) return axis.type === "log" ? [1, 10] : [0, 1];
  const [there, back] = unitOf(axis);
  const [low, high] = (axis.zero ? [Math.min(least, 0), Math.max(most, 0)] : [least, most]).map(there);
  const alone = axis.type === "date" ? 86_400_000 : axis.whole ? 1 : Math.abs(low) / 10 || 1;
  const margin = high - low > 1e-13 * Math.abs(high) ? share * high - share * low : alone;
  const ends = [axis.zero && low === 0 ? 0 : low - margin, high + margin].map(back);
  return ends.map((end) => Math.max(-8e307, Math.min(end, 8e307)));
}

function scale(axis, range, [from, to]) {
  const [there, back] = unitOf(axis);
  const [low, high] = (axis.reversed ? range.toReversed() : range).map(there);
  return {
    axis,
    range,
    pixel(value) {
      const place = from + ((there(axis.type === "log" ? Math.max(value, 0) : value) - low) / (high - low)) * (to - from);
      return Math.round(10 * Math.max(-FARTHEST, Math.min(place, FARTHEST))) / 10;
    },
    value: (pixel) => back(low + ((pixel - from) / (to - from)) * (high - low)),
  };
}

/** An entry for each name, in rows that fit. */
function legendOf(traces, wanted, width) {
  const named = Map.groupBy(
    traces.filter(({ name }) => name),
    ({ name }) => name,
  );
  if (!(wanted ?? named.size > 1)) return [];
  let [x, row] = [0, 0];
  return [...named].map(([name, members]) => {
    const text = clipped(name, width - SWATCH);
    const own = SWATCH + textWidth(text);
    if (x && x + own > width) [x, row] = [0, row + 1];
    const entry = { text, members, x, y: row * (LINE + 2) + LINE / 2 };
    x += own + 14;
    return entry;
  });
}

const around = ([low, high], span) => [(low + high - span) / 2, (low + high + span) / 2];

/** `peers` gives the extent and the left margin that this plot shares with others, once it knows its own. */
export function frameOf({ traces, layout }, { width, height }, zoom, peers) {
  const { xaxis = {}, yaxis = {} } = layout;
  const legend = legendOf(traces, layout.legend, width);
  const top = legend.length ? legend.at(-1).y + LINE : 8;
  const bottom = height - 6 - LINE * ((xaxis.hidden ? 0 : xaxis.type === "date" ? 2 : 1) + (xaxis.title ? 1 : 0));

  const own = zoom || xaxis.range ? null : reach(traces, "x", xaxis);
  const whole = xaxis.range ?? padded(peers.extent(own), xaxis, xaxis.link ? 0.01 : 0.04);
  let across = zoom?.x ?? whole;
  let up = zoom?.y ?? yaxis.range ?? padded(reach(traces, "y", yaxis, zoom?.x), yaxis, 0.05);
  const perPixel = Math.max((across[1] - across[0]) / (width - 90), (up[1] - up[0]) / (bottom - top));
  if (layout.sameScale) up = around(up, perPixel * (bottom - top));

  const yTicks = ticksOf(yaxis, up, Math.max(5, (bottom - top) / 36)).map((tick) => ({
    ...tick,
    text: clipped(tick.text, width / 3),
  }));
  const labels = Math.max(0, ...yTicks.map(({ text }) => textWidth(text)));
  // In steps, so that a plot that grows seldom shifts.
  const left = peers.margin(8 * Math.ceil((labels + 10 + (yaxis.title ? LINE + 2 : 0)) / 8));
  const right = width - RIGHT;
  if (layout.sameScale) across = around(across, perPixel * (right - left));

  const x = scale(xaxis, across, [left, right]);
  const crowded = ticksOf(xaxis, across, Math.max(3, (right - left) / (xaxis.type === "date" ? 56 : 64)));
  const widest = Math.max(0, ...crowded.map(({ text }) => textWidth(text))) + 8;
  const gaps = crowded.slice(1).map(({ at }, index) => Math.abs(x.pixel(at) - x.pixel(crowded[index].at)));
  const every = xaxis.type === "date" ? 1 : Math.max(1, Math.ceil(widest / Math.min(...gaps)));
  const xTicks = crowded.filter((_, index) => index % every === 0);
  const y = scale(yaxis, up, [bottom, top]);
  return { width, height, left, right, top, bottom, legend, whole, x, y, xTicks, yTicks };
}
