// A maximum of the likelihood: the searches that led to it, and each parameter's profile.

import { extent, finite } from "./series.js";
import { colour, ink, stroke } from "./theme.js";

const DROP = 1.9207; // of the log likelihood, at the ends of a 95% interval

function searches(starts, pickValues, yaxis = {}) {
  const traces = starts.map(({ trace }, number) => {
    const y = pickValues(trace).map(finite);
    return { x: y.map((_, at) => at + 1), y, name: `Start ${number + 1}`, line: stroke(number, 1.5) };
  });
  return { traces, layout: { xaxis: { title: "Iteration", whole: true }, yaxis, legend: starts.length <= 6 } };
}

/** Each of `values` has the `label` that the diagnostics know it by, and a `title`. */
export function plotSearches(figures, { starts }, values) {
  const heights = starts.flatMap(({ trace }) => trace.log_likelihood.map(finite)).filter((each) => each !== null).sort((a, b) => a - b);
  // A start may lie very far down.
  const reach = 3 * (heights.at(-1) - heights[Math.floor(heights.length / 4)]) + 1;
  const range = heights.length ? [Math.max(heights[0] - reach / 20, heights.at(-1) - reach), heights.at(-1) + reach / 20] : undefined;
  figures.plot("likelihood", { title: "Log likelihood" }, () => searches(starts, (trace) => trace.log_likelihood, { range }));
  for (const { label, title } of values) {
    figures.plot(`search ${label}`, { title: `${title}: searches` }, () => searches(starts, (trace) => trace.values[label]));
  }
}

/** Each of `values` also has its `estimate`. */
export function plotProfiles(figures, { profiles, intervals }, values) {
  for (const { label, title, estimate } of values.filter((each) => profiles[each.label])) {
    const { values: places, log_likelihood, log_likelihood_se } = profiles[label];
    const best = extent(log_likelihood.map(finite))[1];
    const points = places[label]
      .map((x, at) => ({ x, y: finite(log_likelihood[at]), error: finite(log_likelihood_se[at]) ?? 0 }))
      .filter(({ y }) => y !== null && y > best - 5 * DROP)
      .sort((a, b) => a.x - b.x);
    if (!points.length) continue;
    const [x, y] = ["x", "y"].map((side) => points.map((point) => point[side]));
    const [low, high] = [Math.min(extent(points.map((each) => each.y - each.error))[0], best - DROP) - 0.3, best + 0.9];
    const ends = intervals[label].map((end) => Math.max(x[0], Math.min(Number(end), x.at(-1))));
    figures.plot(label, { title: `${title}: profile` }, () => ({
      traces: [
        { x: ends, y: [high, high], low: [low, low], name: "95% interval", fill: ink(0.08), silent: true },
        {
          x: points.flatMap((each) => [each.x, each.x, null]),
          y: points.flatMap((each) => [each.y - each.error, each.y + each.error, null]),
          line: { color: colour(0, 0.5), width: 1 },
          silent: true,
        },
        { x, y, name: "Profile", line: { color: colour(0), width: 1.5 }, marker: { color: colour(0), size: 6 } },
      ],
      layout: {
        yaxis: { title: "Log likelihood", range: [low, high] },
        rules: [{ y: best - DROP, label: "Cut-off" }, { x: estimate, label: "Estimate" }],
      },
    }));
  }
}
