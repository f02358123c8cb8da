// The filter at work: each reported value as it forms, and the health of the filter.

import { fill, formatBytes, formatDuration, formatEvidence, formatNumber, h, stat } from "../dom.js";
import { essScale, methodOf, particlesOf } from "../methods.js";
import { learningNames, timelessNames, without } from "../parameters.js";
import { gallery } from "../plots/figure.js";
import { plotEss, plotEvidence, plotValues } from "../plots/filter.js";
import { plotLearning } from "../plots/parameters.js";
import { chainStats, plotChains } from "./job-chains.js";
import { nothingYet } from "./job-parts.js";
import { secondsTaken } from "./job-run.js";

const FILTERED = "Each reported value, with its 50% and 90% credible bands, given the data up to each step.";

function valuesNote({ job, lastPass }) {
  if (job.result?.sweeps) return "Each reported value over the sweeps, with its 50% and 90% credible bands.";
  if (!lastPass) return FILTERED;
  const pass = ["replicate", "sweep"].filter((name) => name in lastPass[0]);
  return `${FILTERED} This is ${pass.map((name) => `${name} ${lastPass[0][name] + 1}`).join(", ")} alone.`;
}

function stats(run) {
  const { job, records, counters, chains } = run;
  const { result, progress, spec } = job;
  const last = records.at(-1) ?? chains.at(-1).at(-1);
  const seconds = secondsTaken(job);
  const error = result?.log_evidence_se ?? null;
  const soFar = progress.step > run.total ? "of the first pass" : "of the steps so far";
  const partial = run.series ? "of this series" : soFar;
  const unsure = job.status === "succeeded" ? `${run.series ? "of all series, " : ""}from a single run` : partial;
  const passes = progress.step > last.steps && !spec.by && Math.floor(progress.step / last.steps);
  const { weighs, gives_evidence } = methodOf(job);
  const count = weighs === "particles" && particlesOf(job);
  const among = count ? `of ${formatNumber(count)}` : `of the ${weighs.replaceAll("_", " ")}`;
  const filter = [
    stat(
      result?.estimate ? "Log likelihood" : "Log evidence",
      formatEvidence(result?.log_evidence ?? last.log_evidence),
      error === null ? unsure : `standard error ${formatNumber(error, 2)}`,
    ),
    stat("Effective particles", formatNumber(Math.round(last.ess)), `${among}, last step`),
  ];
  return [
    passes > 1
      ? stat("Passes", formatNumber(passes), `over ${formatNumber(last.steps)} steps`)
      : stat("Steps", formatNumber(progress.step), `of ${formatNumber(progress.steps)}`),
    ...(gives_evidence ? filter : chainStats(run)),
    ...(gives_evidence && Object.keys(result?.diagnostics?.r_hat ?? {}).length ? chainStats(run) : []),
    stat("Time", formatDuration(seconds)),
    counters?.peak_bytes > 0 && stat("Peak memory", formatBytes(counters.peak_bytes), "held by the particles"),
  ];
}

export function liveTab(root, signal) {
  const numbers = h("div", { class: "stats" });
  const remark = h("p", { class: "muted small" });
  const [values, health, data, chains] = [0, 1, 2, 3].map(() => gallery(signal));
  return (run, observed) => {
    const { job, records } = run;
    if (!records.length && !run.chains.length) return fill(root, nothingYet(job));
    if (!numbers.isConnected) fill(root, numbers, remark, values.node, health.node);
    fill(numbers, stats(run));
    if (run.chains.length) {
      if (!chains.node.isConnected) fill(root, numbers, data.node, remark, chains.node);
      remark.textContent = "Each parameter over the sweeps so far, the warm-up included.";
      plotValues(data, [], observed, job);
      return plotChains(chains, run);
    }
    if (chains.node.isConnected) fill(root, numbers, remark, values.node, health.node);
    const omitted = plotValues(values, without(run.lastPass ?? records, timelessNames(run)), observed, job);
    plotLearning(values, learningNames(run), run);
    const silent = records.every((record) => !Object.keys(record.summary).length);
    const cut = omitted ? ` Long arrays are cut short: ${omitted} more components are in the samples.` : "";
    remark.textContent = silent
      ? "The model has reported no values. What its report() method returns is plotted here."
      : valuesNote(run) + cut;
    if (!methodOf(job).gives_evidence) return;
    plotEss(health, records, essScale(job, records));
    plotEvidence(health, records);
  };
}
