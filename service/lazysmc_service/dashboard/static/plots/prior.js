// The density of a prior, or of each number in it, from the curves of POST /v1/priors.

import { colour, stroke } from "./theme.js";

const MOST_DRAWN = 6;

export function priorPlot(curves) {
  const distinct = new Map(Object.entries(curves).map(([label, curve]) => [String([curve.x, curve.density]), { label, ...curve }]));
  const drawn = [...distinct.values()].slice(0, MOST_DRAWN);
  const isLog = drawn.every((curve) => curve.logarithmic);
  const traces = drawn.flatMap(({ label, x, density, whole, lower, upper }, place) => {
    // On a logarithmic axis, equal areas must still be equal chances.
    const y = isLog ? density.map((height, at) => height * x[at]) : density;
    const name = drawn.length > 1 ? label : "Prior";
    if (whole) return [{ name, x, y, bars: { color: colour(place, 0.6), width: 0.8 * ((x[1] ?? x[0] + 1) - x[0]) } }];
    const inside = (_, at) => x[at] >= lower && x[at] <= upper;
    const range = { x: x.filter(inside), y: y.filter(inside), fill: colour(place, 0.2), silent: true };
    return [range, { name, x, y, line: stroke(place) }];
  });
  const xaxis = { type: isLog ? "log" : "linear", whole: drawn.every((curve) => curve.whole) };
  return { traces, layout: { xaxis, yaxis: { zero: true, hidden: true } } };
}
