// Two or more jobs side by side.

import { badge, fill, formatBytes, formatDuration, formatEvidence, formatNumber, h, warning } from "../dom.js";
import { plotCosts, plotEvidences, plotPosteriors } from "../plots/comparison.js";
import { gallery } from "../plots/figure.js";
import { finite } from "../plots/series.js";
import { colour } from "../plots/theme.js";
import { differences, verdict } from "./compare-words.js";
import { emptyCard, section, table } from "./job-parts.js";
import { Run, isSimulation, optional, secondsTaken } from "./job-run.js";

const MOST_JOBS = 26; // each is named by a letter

function overview(runs, comparable) {
  const best = Math.max(...runs.map((run) => run.evidence ?? -Infinity));
  const rows = runs.map(({ job, name, details, evidence, seconds, counters }, index) => {
    const swatch = h("span", {
      class: "swatch",
      style: `border-top: 3px ${index ? "dashed" : "solid"} ${colour(index)}`,
    });
    const link = h("a", { href: `#/jobs/${job.id}` }, name);
    const gap = evidence === best ? "highest" : formatEvidence(evidence - best);
    return [
      [swatch, link, " ", job.status !== "succeeded" && badge(job.status), h("div", { class: "muted small" }, details)],
      formatEvidence(evidence),
      formatNumber(job.result?.log_evidence_se, 2),
      comparable && evidence !== null ? gap : "–",
      formatDuration(seconds),
      formatBytes(counters?.peak_bytes),
      formatNumber(counters?.copies),
    ];
  });
  return table(["Job", "Log evidence", "Standard error", "Difference", "Time", "Peak memory", "Objects copied"], rows);
}

/** The same for jobs that saw the same observations, however those were sent; null if they are gone. */
async function fingerprint(job, signal) {
  const data = await optional(`jobs/${job.id}/observations`, signal);
  return data && JSON.stringify([data.total, data.values]);
}

export async function show(root, [list], signal) {
  const ids = [...new Set(list.split(",").filter(Boolean))];
  const opened = await Promise.all(ids.slice(0, MOST_JOBS).map((id) => Run.open(id, undefined, signal)));
  const sources = opened.filter(({ job }) => !isSimulation(job));
  const title = h("h1", null, "Compare jobs");
  if (sources.length < 2) {
    fill(
      root,
      title,
      emptyCard("Choose at least two jobs", "Tick them in the list of jobs. A simulation has nothing to compare."),
    );
    return;
  }
  const prints = await Promise.all(sources.map((run) => fingerprint(run.job, signal)));
  const sameData = prints.includes(null) ? null : new Set(prints).size === 1;
  const summary = h("div");
  const [scores, costs, values] = [gallery(signal), gallery(signal), gallery(signal)];
  fill(
    root,
    title,
    ids.length > sources.length && warning(`Simulations, and jobs beyond the first ${MOST_JOBS}, are left out.`),
    summary,
    scores.node,
    costs.node,
    section("Posteriors", "Values with the same name share a plot.", values.node),
  );

  function update() {
    const details = differences(sources.map((run) => run.job));
    const runs = sources.map((run, index) => {
      const { job } = run;
      const letter = String.fromCharCode(65 + index);
      const evidence = job.status === "succeeded" ? finite(job.result.log_evidence) : null;
      const name = `${letter}: ${job.spec.model}`;
      return { ...run, name, letter, details: details[index], evidence, seconds: secondsTaken(job) };
    });
    const words = h("p", { class: sameData ? null : "warning" }, verdict(runs, sameData));
    fill(summary, words, overview(runs, sameData !== false));
    if (sameData !== false) plotEvidences(scores, runs);
    plotCosts(costs, runs);
    plotPosteriors(values, runs);
  }

  update();
  async function finish(run) {
    await run.watch(update, signal);
    if (run.job.status !== "succeeded") return;
    run.posterior = await optional(`jobs/${run.job.id}/posterior`, signal);
    update();
  }
  await Promise.all(sources.map(finish));
}
