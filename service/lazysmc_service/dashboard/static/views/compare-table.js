// The jobs of a comparison, a row for each, and what each warns of.

import { badge, formatBytes, formatCount, formatDuration, formatEvidence, formatNumber, h } from "../dom.js";
import { methodOf } from "../methods.js";
import { finite } from "../plots/series.js";
import { colour } from "../plots/theme.js";
import { differences } from "./compare-words.js";
import { lacksEvidence, maximumOf, nameOf } from "./job-facts.js";
import { stackedTable } from "./stacked-table.js";
import { failure, warningList } from "./warnings.js";

const aside = (text) => h("div", { class: "muted small" }, text);

function score({ job, evidence }) {
  if (evidence === null) return ["none", aside(lacksEvidence(job))];
  const error = finite(job.result.log_evidence_se);
  return [formatEvidence(evidence), error !== null && aside(`standard error ${formatNumber(error, 2)}`)];
}

export function overview(runs, ranked) {
  const best = Math.max(...ranked.map((run) => run.evidence));
  const details = differences(runs.map((run) => run.job));
  const rows = runs.map((run, at) => {
    const { job, evidence } = run;
    const swatch = h("span", { class: "swatch", style: `border-top: 3px ${at ? "dashed" : "solid"} ${colour(at)}` });
    const count = job.result?.warnings?.length;
    const marks = [
      job.status !== "succeeded" && badge(job.status),
      count > 0 && h("span", { class: "badge warned" }, formatCount(count, "warning")),
    ];
    const facts = [job.name && nameOf({ spec: job.spec }, run.file), methodOf(job).title, ...details[at]];
    return [
      [swatch, h("a", { href: `#/jobs/${job.id}` }, run.name), " ", marks, aside(facts.filter(Boolean).join(" · "))],
      score(run),
      ...(ranked.length ? [ranked.includes(run) && (evidence === best ? "highest" : formatEvidence(evidence - best))] : []),
      run.seconds !== null && formatDuration(run.seconds),
      run.counters && formatBytes(run.counters.peak_bytes),
      run.counters && formatNumber(run.counters.copies),
    ];
  });
  const headings = ["Job", "Log evidence", ranked.length && "Difference", "Time", "Peak memory", "Objects copied"];
  const maxima = runs.filter(({ job }) => maximumOf(job) !== null);
  const figures = maxima.map(({ letter, job }) => `${formatEvidence(maximumOf(job))} for ${letter}`).join(", ");
  const remark =
    `The log likelihood at the estimate is ${figures}. That is no evidence: it is taken at the parameters that ` +
    "fit best, and so favours a model that has more of them.";
  return [stackedTable(headings.filter(Boolean), rows, "compared"), maxima.length > 0 && aside(remark)];
}

/** Null if the job has nothing to warn of. */
export function warningsOf({ job, name }) {
  const parts = [failure(job), ...warningList(job)].filter(Boolean);
  return parts.length ? h("section", { class: "job-warnings", "aria-label": name }, h("h3", null, name), parts) : null;
}
