// The overview: each reported value as it forms, and the health of the filter.

import { fill, formatBytes, formatDuration, formatEvidence, formatNumber, h, stat } from "../dom.js";
import { gallery } from "../plots/figure.js";
import { plotEss, plotEvidence, plotValues } from "../plots/filter.js";
import { nothingYet } from "./job-parts.js";
import { isActive, secondsTaken } from "./job-run.js";

const FILTERED = "Each reported value's mean, with its 50% and 90% credible bands, given the data up to each step.";

function valuesNote({ job, lastPass }) {
  if (job.result?.method === "particle-gibbs")
    return "Each reported value's mean over the sweeps, with its 50% and 90% credible bands.";
  if (!lastPass) return FILTERED;
  const pass = ["replicate", "sweep"].filter((name) => name in lastPass[0]);
  return `${FILTERED} This is ${pass.map((name) => `${name} ${lastPass[0][name] + 1}`).join(", ")} alone.`;
}

function stats({ job, records, counters }) {
  const { result, progress, spec } = job;
  const last = records.at(-1);
  const seconds = secondsTaken(job);
  const error = result?.log_evidence_se ?? null;
  const partial = progress.step > records.length ? "of the first pass" : "of the steps so far";
  const unsure = job.status === "succeeded" ? "from a single run" : partial;
  const left = isActive(job) && progress.step ? (seconds * (progress.steps - progress.step)) / progress.step : null;
  const passes = progress.steps > last.steps ? `, in ${formatNumber(progress.steps / last.steps)} passes` : "";
  return [
    stat("Steps", formatNumber(progress.step), `of ${formatNumber(progress.steps)}${passes}`),
    stat(
      "Log evidence",
      formatEvidence(result?.log_evidence ?? last.log_evidence),
      error === null ? unsure : `standard error ${formatNumber(error, 2)}`,
    ),
    stat("Effective particles", formatNumber(Math.round(last.ess)), `of ${formatNumber(spec.particles)}, last step`),
    stat("Time", formatDuration(seconds), left ? `about ${formatDuration(left)} left` : ""),
    stat("Peak memory", formatBytes(counters?.peak_bytes), "held by the particles"),
  ];
}

export function liveTab(root, signal) {
  const numbers = h("div", { class: "stats" });
  const remark = h("p", { class: "muted small" });
  const [values, health] = [gallery(signal), gallery(signal)];
  return (run, observed) => {
    const { job, records } = run;
    if (!records.length) return fill(root, nothingYet(job));
    if (!numbers.isConnected) fill(root, numbers, remark, values.node, health.node);
    fill(numbers, stats(run));
    const omitted = plotValues(values, run.lastPass ?? records, observed);
    const silent = records.every((record) => !Object.keys(record.summary).length);
    const cut = omitted ? ` Long arrays are cut short: ${omitted} more components are in the samples.` : "";
    remark.textContent = silent
      ? "The model has reported no values. What its report() method returns is plotted here."
      : valuesNote(run) + cut;
    const settings = job.result ?? job.spec;
    const threshold = settings.method === "alive" ? null : settings.ess_threshold; // it resamples at every step
    plotEss(health, records, { particles: job.spec.particles, threshold });
    plotEvidence(health, records);
  };
}
