// The predictive check of a job: the verdict, the bands' coverage, the predictions against the data, and their PIT values.

import { get } from "../api.js";
import { button, fill, formatCount, h, stat, warning } from "../dom.js";
import { observedLabel } from "../labels.js";
import { course } from "../plots/course.js";
import { gallery } from "../plots/figure.js";
import { MOST_COMPONENTS, finite } from "../plots/series.js";
import { colour, ink } from "../plots/theme.js";
import { section } from "./job-parts.js";
import { predictedFit } from "./outlook-panels.js";
import { pathsFor, predictsQuickly, replaysQuickly } from "./result-cost.js";

const MOST_STEPS = 2000;
const VERDICTS = new Map([
  [true, ["Passed", "succeeded"]],
  [false, ["Failed", "failed"]],
  [null, ["Too few data", ""]],
]);

const columnAt = (steps, field, index) => steps.map((step) => finite([step[field]].flat(Infinity)[index]));

/** Within the grey, a bar is as near to even as chance leaves nineteen in twenty. */
function ranks(pit) {
  const bins = pit.length >= 50 ? 10 : 5;
  const counts = Array(bins).fill(0);
  for (const value of pit) counts[Math.min(Math.floor(value * bins), bins - 1)]++;
  const even = pit.length / bins;
  const spread = 1.96 * Math.sqrt(even * (1 - 1 / bins));
  const [low, high] = [Math.max(even - spread, 0), even + spread];
  return {
    traces: [
      { x: [0, 1], y: [high, high], low: [low, low], name: "Level, within chance", fill: ink(0.12), silent: true },
      { x: counts.map((_, bin) => (bin + 0.5) / bins), y: counts, name: "Observations", bars: { width: 0.92 / bins, color: colour(0, 0.7) } },
    ],
    layout: { xaxis: { title: "Place within the prediction (PIT)", range: [0, 1] }, yaxis: { zero: true, whole: true } },
  };
}

function plot(figures, job, predictions, total) {
  const { steps, columns } = predictions;
  const some = steps.length < total ? ` Of ${formatCount(steps.length, "evenly spaced step")}; the verdict is of them all.` : "";
  columns.slice(0, MOST_COMPONENTS).forEach((name, index) => {
    const { title, unit } = observedLabel(job, name);
    const fit = predictedFit(predictions, index);
    const panel = { unit, fit, data: { axis: fit.axis, values: columnAt(steps, "observed", index) } };
    const place = { layout: { ...fit.axis.layout, link: undefined }, end: fit.axis.x.at(-1), until: null };
    const note = `The line is the median; the bands should hold 50% and 90% of the dots.${some}`;
    figures.plot(`predicted ${index}`, { title: `${title}: predictions and data`, note }, (range) => course(panel, place, range));
    const pit = columnAt(steps, "pit", index).filter((value) => value !== null);
    const reading = `A right model gives level bars. High ends mean bands that are too narrow; a hump, too wide.${some}`;
    if (pit.length && predictions.calibrated !== null) figures.plot(`pit ${index}`, { title: `${title}: place within its predictions`, note: reading }, () => ranks(pit));
  });
}

/**
 * `arrived(predictions)` is called once they are there. `begin()` asks for them if that is quick.
 * `caution` is to stand beside the forecast, and says so if the check has failed.
 */
export function checkSection({ job, total }, path, arrived, signal) {
  const [status, more] = [h("p", { role: "status", tabindex: -1 }), h("div")];
  const card = h("div", { class: "card check-verdict" }, status, more);
  const figures = gallery(signal);
  const note = "Each observation is predicted from those before it, and then compared with what happened.";
  const node = section("Does the model predict well?", note, card, figures.node);
  const caution = h("p", { class: "warning check-caution", role: "status" });
  let begun = false;

  function offer(why) {
    fill(status, why);
    const consent = () => {
      status.focus();
      check(true);
    };
    fill(more, button("Check the predictions", consent));
  }

  function report(predictions) {
    const { calibrated, verdict, coverage, warnings } = predictions;
    const [word, kind] = VERDICTS.get(calibrated);
    const held = (band) => calibrated !== null && finite(coverage[band]) !== null && stat(`Within the ${100 * band}% band`, `${Math.round(100 * coverage[band])}%`, `of the data; ideally ${100 * band}%`);
    const finding = verdict.replace(/ The 50% and 90% bands held .*$/, "");
    fill(status, h("span", { class: `badge ${kind}` }, word), " ", finding);
    const see = button("See the check", () => status.focus(), { class: "quiet" });
    if (calibrated === false) fill(caution, h("b", null, "Treat this forecast with care. "), finding, " ", see);
    fill(more, warnings.map(warning), h("div", { class: "stats" }, held(0.5), held(0.9)));
    plot(figures, job, predictions, total);
    arrived(predictions);
  }

  async function check(replay) {
    begun = true;
    fill(status, "Checking the predictions…");
    fill(more);
    card.ariaBusy = "true";
    try {
      report(await get(path("predictions", { paths: pathsFor(total), limit: MOST_STEPS, ...(!replay && { replay }) }), signal));
    } catch (error) {
      if (error.status === undefined) throw error;
      if (error.errors[0]?.type === "NeedsReplay") offer("For a check, this job has to run once more, which takes longer than it did.");
      else fill(status, `There is no check: ${error.message.split("\n")[0]}`);
      arrived(null);
    } finally {
      card.ariaBusy = null;
    }
  }

  const isQuick = predictsQuickly(job, total);
  const begin = () => isQuick && !begun && check(replaysQuickly(job));
  if (isQuick) fill(status, "The check follows the forecast.");
  else offer("The check goes through all the data again, which for this job may take minutes.");
  return { node, caution, isQuick, begin };
}
