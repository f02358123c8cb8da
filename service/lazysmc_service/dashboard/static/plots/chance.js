// A value that is only ever yes or no. Its median and bands jump between 0 and 1, so its chance is drawn instead.

import { line } from "./lines.js";
import { pick } from "./series.js";
import { colour } from "./theme.js";

const ROUNDING = 1e-9;

/** From 0 to 1, only the two ends give the variance p(1 - p). Quantiles may lie between, as means over chains. */
function isYesOrNo(summary, path) {
  const [mean, sd] = [pick(summary.mean, path), pick(summary.sd, path)];
  const isWithin = Object.values(summary.quantiles ?? {}).every((level) => Math.abs(pick(level, path) - 0.5) < 0.5 + ROUNDING);
  return isWithin && mean !== null && sd !== null && Math.abs(sd ** 2 - mean * (1 - mean)) < ROUNDING;
}

/** The percentages in the summaries `past` and `ahead`, or null unless they are of a yes or no that is ever in doubt. */
export function chancesOf(past, ahead, path) {
  const known = [...past, ...ahead].filter((summary) => summary && pick(summary.mean, path) !== null);
  if (!known.every((summary) => isYesOrNo(summary, path)) || !known.some(({ sd }) => pick(sd, path) ** 2 > ROUNDING)) return null;
  function percent(summary) {
    const mean = pick(summary?.mean, path);
    return mean === null ? null : Math.round(1000 * mean) / 10;
  }
  return { past: past.map(percent), ahead: ahead.map(percent) };
}

/** Takes the place of `course` for a panel that has `chances`. */
export function chanceCourse({ fit, ahead, chances, legend }, { layout, end, until }, range) {
  const style = (hue) => ({ color: colour(hue), width: 2 });
  const traces = [line(fit.axis, range, chances.past, "Estimate", style(0))];
  if (ahead) {
    const bridge = { x: [fit.axis.x.at(-1), ahead.axis.x[0]], y: [chances.past.at(-1), chances.ahead[0]], line: style(1), silent: true };
    traces.push(bridge, line(ahead.axis, range, chances.ahead, "Forecast", style(1)));
  }
  traces.push({ x: [end, until ?? end], y: [0, 0], unscaled: true, silent: true });
  const rules = until === null ? [] : [{ x: end }];
  return { traces, layout: { xaxis: layout, yaxis: { title: "Chance (%)", range: [-5, 105] }, rules, legend } };
}
