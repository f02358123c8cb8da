// A comparison in words: how the jobs differ, and what their evidence says.

import { formatEvidence, formatNumber, shorten } from "../dom.js";
import { finite } from "../plots/series.js";

const MOST_DIFFERENCES = 8;

const lettersOf = (runs) => new Intl.ListFormat("en-GB").format(runs.map(({ letter }) => letter));

/** For each job, the settings and parameters that are not the same in all. Its name and method are said apart. */
export function differences(jobs) {
  const settings = jobs.map(({ spec: { model, dataset, method, name, params, priors, ...options } }) => {
    const given = [...Object.entries(params ?? {}), ...Object.entries(options)].filter(([, value]) => value !== null);
    const text = (value) => shorten(typeof value === "string" ? value : JSON.stringify(value));
    const fitted = typeof priors === "string" ? [["priors", priors]] : Object.entries(priors ?? {});
    return new Map([
      ...fitted.map(([name, prior]) => [`~${name}`, [prior, `${name} ~ ${text(prior)}`]]),
      ...given.map(([name, value]) => [name, [JSON.stringify(value), `${name} = ${text(value)}`]]),
    ]);
  });
  return settings.map((own) => {
    const apart = [...own].filter(([name, [value]]) => settings.some((other) => other.get(name)?.[0] !== value));
    const words = apart.map(([, [, text]]) => text);
    return [...words.slice(0, MOST_DIFFERENCES), ...(words.length > MOST_DIFFERENCES ? ["…"] : [])];
  });
}

/** The most runs that have an evidence and saw the same data, if those are two or more. */
export function rankable(runs) {
  const known = runs.filter((run) => run.evidence !== null && run.digest);
  const [most = []] = [...Map.groupBy(known, (run) => run.digest).values()].sort((a, b) => b.length - a.length);
  return most.length > 1 ? most : [];
}

/** What to say of data that are not the same for all, or that are gone. Null if there is nothing. */
export function doubtOfData(runs, ranked) {
  const gone = runs.filter((run) => !run.digest);
  const read = runs.filter((run) => run.digest);
  const groups = [...Map.groupBy(read, (run) => run.digest).values()];
  const others = read.filter((run) => run.digest !== (ranked[0] ?? read[0]).digest);
  const sentences = [
    groups.length > 1 &&
      `${lettersOf(others)} saw different data from ${lettersOf(read.filter((run) => !others.includes(run)))}, ` +
        "or a model prepared them in another way.",
    gone.length > 0 && `The data of ${lettersOf(gone)} can no longer be read as they were.`,
  ].filter(Boolean);
  return sentences.length ? `${sentences.join(" ")} Evidence can be compared only on the same data.` : null;
}

export function verdict(runs, ranked) {
  if (!ranked.length) {
    const having = runs.filter((run) => run.evidence !== null);
    if (having.length > 1) return "These jobs cannot be ranked.";
    return `${having.length ? `Only ${having[0].letter}` : "None of these jobs"} has an evidence, so they are not ranked.`;
  }
  const [best, next] = ranked.toSorted((a, b) => b.evidence - a.evidence);
  const gap = best.evidence - next.evidence;
  if (gap === 0) return `${best.letter} and ${next.letter} have exactly the same evidence.`;
  const among = ranked.length < runs.length ? `Of ${lettersOf(ranked)}, ` : "";
  const warned = [best, next].filter(({ job }) => job.result.warnings?.length);
  const caution = warned.length ? ` Read the warnings of ${lettersOf(warned)} before you rely on that.` : "";
  const lead = `${among}${best.letter} has the highest log evidence, ${formatEvidence(gap)} above ${next.letter}.${caution}`;
  const errors = [best, next].map((run) => finite(run.job.result.log_evidence_se));
  if (errors.includes(null)) return `${lead} To tell the gap from Monte Carlo noise, run both with replicates.`;
  const error = Math.hypot(...errors);
  const noise = `The standard error of the gap is ${formatNumber(error, 2)}`;
  if (gap < 2 * error) return `${lead} ${noise}, so it may be noise: use more particles or replicates.`;
  const odds = gap > Math.log(1e6) ? "over a million" : `about ${formatNumber(Number(Math.exp(gap).toPrecision(2)))}`;
  return `${lead} ${noise}. The data are ${odds} times as likely under ${best.letter}.`;
}
