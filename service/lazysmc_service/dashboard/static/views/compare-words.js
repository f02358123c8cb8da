// A comparison in words: how the jobs differ, and what their evidence says.

import { formatEvidence, formatNumber, shorten } from "../dom.js";
import { finite } from "../plots/series.js";

/** For each job, the settings and parameters that are not the same in all. */
export function differences(jobs) {
  const settings = jobs.map(({ spec: { model, dataset, params, ...options } }) => {
    const entries = [...Object.entries(options), ...Object.entries(params ?? {})].filter(([, value]) => value !== null);
    return new Map(entries.map(([name, value]) => [name, typeof value === "string" ? value : JSON.stringify(value)]));
  });
  return settings.map((own) =>
    [...own]
      .filter(([name, value]) => settings.some((other) => other.get(name) !== value))
      .map(([name, value]) => `${name} = ${shorten(value)}`)
      .join(" · "),
  );
}

/** `sameData` is null if that is not known. */
export function verdict(runs, sameData) {
  if (sameData === false) return "These jobs saw different data, so their evidence cannot be compared.";
  if (sameData === null)
    return "Some of the data can no longer be read. Evidence can be compared only on the same data.";
  const [best, next] = runs.filter((run) => run.evidence !== null).sort((a, b) => b.evidence - a.evidence);
  if (!next) return "The evidence can be compared once two of the jobs have succeeded.";
  const gap = best.evidence - next.evidence;
  if (gap === 0) return `${best.letter} and ${next.letter} have exactly the same evidence.`;
  const lead = `${best.letter} has the highest log evidence, ${formatEvidence(gap)} above ${next.letter}.`;
  const errors = [best, next].map((run) => finite(run.job.result.log_evidence_se));
  if (errors.includes(null)) return `${lead} To tell that from Monte Carlo noise, run both with replicates.`;
  const error = Math.hypot(...errors);
  const noise = `The standard error of that gap is ${formatNumber(error, 2)}`;
  if (gap < 2 * error) return `${lead} ${noise}, so it may be noise: use more particles or replicates.`;
  const odds = gap > Math.log(1e6) ? "over a million" : `about ${formatNumber(Number(Math.exp(gap).toPrecision(2)))}`;
  return `${lead} ${noise}. The data are ${odds} times as likely under ${best.letter}.`;
}
