// The course of one quantity over time: its data, its fit and its forecast in one plot.
//
// A `fit` or an `ahead` is `{axis, levels}`, with a list of values for each of LEVELS. `data` is `{axis, values}`.

import { formatNumber } from "../dom.js";
import { dots, line, ribbon } from "./lines.js";
import { extent } from "./series.js";
import { colour, ink } from "./theme.js";

const LEVELS = ["0.05", "0.25", "0.5", "0.75", "0.95"];
const REACH = 1.5; // times the range of the data, beyond which a band runs off the plot
const HUGE = 1e300;

/** The five levels of one number in a summary, through `show`. Null where the summary lacks it. */
export function levelsOf(summary, path, show) {
  return LEVELS.map((level) => {
    const stored = path.reduce((part, index) => part?.[index], summary?.quantiles?.[level]);
    const value = Array.isArray(stored) ? Number.NaN : Number(stored ?? Number.NaN);
    return Number.isNaN(value) ? null : show ? show(value) : value;
  });
}

/** From the five levels of each step to the steps of each level. An infinite end still gets its band. */
export function byLevel(steps) {
  const bounded = (value) => (value === null ? null : Math.max(-HUGE, Math.min(value, HUGE)));
  return LEVELS.map((_, level) => steps.map((levels) => bounded(levels[level])));
}

function fan({ axis, levels }, range, name, hue, more = {}) {
  const [lowest, low, median, high, highest] = levels;
  return [
    ribbon(axis, range, [lowest, highest], name, colour(hue, 0.18), { part: "90%", ...more }),
    ribbon(axis, range, [low, high], name, colour(hue, 0.28), { part: "50%", ...more }),
    line(axis, range, median, name, { color: colour(hue), width: 2 }, { part: "median", ...more }),
  ];
}

/** The stretch from where the fit, or else the data, end to the first step ahead. */
function bridge({ data, fit, ahead }) {
  const from = fit ?? (data?.joined && { axis: data.axis, levels: LEVELS.map(() => data.values) });
  if (!from) return [];
  const levels = from.levels.map((values, level) => [values.at(-1), ahead.levels[level][0]]);
  const axis = { x: [from.axis.x.at(-1), ahead.axis.x[0]], within: () => [0, 2] };
  return levels.flat().includes(null) ? [] : fan({ axis, levels }, null, undefined, 1, { silent: true });
}

function inView(traces, range) {
  const isSeen = (x) => !range || (x >= range[0] && x <= range[1]);
  return traces.flatMap(({ x, y, low = [] }) => [y, low].flatMap((side) => side.filter((_, at) => isSeen(x[at]))));
}

/** A vague first step, or a forecast that explodes, would flatten the rest. It runs off the plot, which says how far. */
function limits(core, past, future, range) {
  const known = inView(core, range).filter((value) => value !== null);
  const [least, most] = extent(known);
  if (known.length < 5 || !(most > least)) return {};
  const [lowest, highest] = extent(inView([...past, ...future], range));
  const low = Math.max(Math.min(lowest, least), least - REACH * (most - least));
  const high = Math.min(Math.max(highest, most), most + REACH * (most - least));
  const [bottom, top] = extent(inView(future, range));
  const said = (value) => formatNumber(Math.abs(value) < HUGE ? value : value * Infinity, 3);
  const margin = (high - low) / 20;
  const rules = [
    top > high + margin && { y: high - margin, label: `The forecast's band goes up to ${said(top)}` },
    bottom < low - margin && { y: low + margin, label: `The forecast's band goes down to ${said(bottom)}` },
  ];
  return { span: [low - margin, high + margin], rules: rules.filter(Boolean) };
}

/** `until` keeps room for a forecast that is still to come, and `end` is where the data end. */
export function course(panel, { layout, end, until }, range) {
  const { data, fit, ahead, unit } = panel;
  const past = fit ? fan(fit, range, fit.name, 0) : [];
  const future = ahead ? [...bridge(panel), ...fan(ahead, range, "Forecast", 1)] : [];
  const seen = [];
  if (data?.joined) seen.push(line(data.axis, range, data.values, "Data", { color: ink(0.8), width: 1.5 }));
  else if (data) seen.push(dots(data.axis, range, data.values, "Data"));
  const room = { x: [end, until ?? end], y: [0, 0], unscaled: true, silent: true };

  // The fit counts once it has settled, and with no data to go by it sets the scale.
  const early = fit && fit.axis.x[0] + (fit.axis.x.at(-1) - fit.axis.x[0]) / 10;
  const settled = (trace) => ({ ...trace, x: trace.x.map((x) => (x < early ? Number.NaN : x)) });
  const core = data ? [...seen, ...past.slice(2).map(settled)] : [...past.slice(0, 1).map(settled), ...past.slice(2)];
  const { span, rules = [] } = limits(core, past.map(settled), future, range ?? [-Infinity, Infinity]);
  const edge = until === null ? [] : [{ x: end }];
  return {
    traces: [...past, ...future, ...seen, room],
    layout: { xaxis: layout, yaxis: { title: unit, range: span }, rules: [...edge, ...rules], legend: panel.legend },
  };
}
