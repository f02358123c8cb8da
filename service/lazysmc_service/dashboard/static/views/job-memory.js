// What the job held and copied, and what eager copies would have.

import { fill, formatBytes, formatNumber, h, stat } from "../dom.js";
import { methodOf, particlesOf } from "../methods.js";
import { gallery } from "../plots/figure.js";
import { eagerCopies, plotCopies, plotGenealogy, plotHeld } from "../plots/memory.js";
import { emptyCard, nothingYet } from "./job-parts.js";
import { isActive, optional } from "./job-run.js";

const UNCOUNTED = "Each sweep runs a new filter and then frees it, so the particles' memory does not grow.";

const fullest = (memories) => memories.reduce((most, each) => (each.live_bytes >= most.live_bytes ? each : most));

function stats(memories, estimate) {
  const last = memories.at(-1);
  const peak = fullest(memories);
  const held = stat(
    "Most held after a step",
    formatBytes(peak.live_bytes),
    `in ${formatNumber(peak.live_objects)} objects`,
  );
  const copied = stat(
    "Objects copied",
    formatNumber(last.copies),
    `for ${formatNumber(last.deep_copies)} copies of a particle`,
  );
  if (!estimate) return [held, copied];
  const bytes = peak.eager_bytes;
  const ratio = bytes / peak.live_bytes;
  const more = ratio < 1.1 ? "no saving here" : `${formatNumber(ratio, 2)} times as much`;
  const avoided = Math.max(0, estimate.at(-1) - last.copies);
  return [
    held,
    stat("Eager copies would hold", formatBytes(bytes), `estimate: ${more}`),
    copied,
    stat("Copies avoided", formatNumber(Number(avoided.toPrecision(2))), "estimate"),
  ];
}

function explanation({ job, records, memories }, eager, estimate) {
  const { spec } = job;
  const { options, gives_evidence } = methodOf(job);
  const small = fullest(memories).eager_bytes < 1.1 * fullest(memories).live_bytes;
  const reason = records.some((record) => record.resampled)
    ? "These particles have little to share. The saving grows with the past that a model keeps."
    : "These particles have not been resampled, so they have no past in common.";
  const sentences = [
    eager && "This job copied every particle whole. Run it again with lazy copies, and compare the two.",
    estimate && "Resampling copies particles. A lazy copy shares its parent's objects until it writes to one.",
    estimate && "The eager figures are estimates, from the size of one particle now and then.",
    estimate && small && reason,
    spec.replicates > 1 && "The figures are for one replicate.",
    options.includes("sweeps") && gives_evidence && "The figures are for the first sweep.",
    isActive(job) && "The family tree of the particles appears when the job is done.",
  ];
  return sentences.filter(Boolean).join(" ");
}

export function memoryTab(root, signal) {
  const numbers = h("div", { class: "stats" });
  const remark = h("p", { class: "muted" });
  const figures = gallery(signal);
  return async (run) => {
    const { job } = run;
    const count = Math.min(run.records.length, run.memories.length);
    if (!count && run.chains.length) return fill(root, emptyCard("Counted when the chains end", UNCOUNTED));
    if (!count) return fill(root, nothingYet(job));
    const [records, memories] = [run.records.slice(0, count), run.memories.slice(0, count)];
    const eager = job.spec.copy === "eager";
    const estimate = eager || !particlesOf(job) ? null : eagerCopies(memories, particlesOf(job));
    if (!numbers.isConnected) fill(root, numbers, remark, figures.node);
    fill(numbers, stats(memories, estimate));
    remark.textContent = explanation(run, eager, estimate);
    plotHeld(figures, records, memories, estimate !== null);
    plotCopies(figures, records, memories, estimate);
    // The samples of the other methods come from separate filters, and have no ancestors in common.
    if (job.status !== "succeeded" || !methodOf(job).one_pass) return;
    const genealogy = await optional(run.path("genealogy", { particles: 100 }), signal);
    if (genealogy?.lineages.length) plotGenealogy(figures, records, genealogy);
  };
}
