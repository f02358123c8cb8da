// What the job held and copied, and what eager copies would have.

import { fill, formatBytes, formatNumber, h, stat } from "../dom.js";
import { gallery } from "../plots/figure.js";
import { eagerCopies, eagerEstimate, plotCopies, plotGenealogy, plotHeld } from "../plots/memory.js";
import { nothingYet } from "./job-parts.js";
import { isActive, optional } from "./job-run.js";

function stats(memories, estimate, eager) {
  const last = memories.at(-1);
  const measured = eager ? null : memories.findLast(eagerEstimate);
  const held = stat("Held", formatBytes(last.live_bytes), `${formatNumber(last.live_objects)} objects at the last step`);
  const copied = stat("Objects copied", formatNumber(last.copies), `for ${formatNumber(last.deep_copies)} copies of a particle`);
  if (!measured) return [held, copied];
  const { bytes } = eagerEstimate(measured);
  const ratio = bytes / measured.live_bytes;
  const avoided = Math.max(0, estimate.at(-1) - last.copies);
  return [
    held,
    stat("Eager copies would hold", formatBytes(bytes), `estimate: ${formatNumber(ratio, 2)} times as much`),
    copied,
    stat("Copies avoided", formatNumber(Number(avoided.toPrecision(2))), "estimate"),
  ];
}

function explanation({ job, memories }, eager, estimate) {
  const { spec, result } = job;
  const measured = memories.findLast(eagerEstimate);
  const small = measured && eagerEstimate(measured).objects < 1.5 * measured.live_objects;
  const sentences = [
    eager && "This job copied every particle whole. Run it again with lazy copies, and compare the two.",
    estimate && "Resampling copies particles. A lazy copy shares its parent's objects until it writes to one.",
    estimate && "The eager figures are estimates, from the size of a few particles.",
    estimate && small && "This model keeps little of its past, so there is little to share.",
    spec.replicates > 1 && "The figures are for one replicate.",
    (result?.method ?? spec.method) === "particle-gibbs" && "The figures are for the first sweep.",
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
    if (!count) return fill(root, nothingYet(job));
    const [records, memories] = [run.records.slice(0, count), run.memories.slice(0, count)];
    const eager = job.spec.copy === "eager";
    const estimate = eager ? null : eagerCopies(memories, job.spec.particles);
    if (!numbers.isConnected) fill(root, numbers, remark, figures.node);
    fill(numbers, stats(memories, estimate, eager));
    remark.textContent = explanation(run, eager, estimate);
    plotHeld(figures, records, memories, { eager });
    plotCopies(figures, records, memories, estimate);
    // The samples of particle Gibbs come from separate sweeps, and have no ancestors in common.
    if (job.status !== "succeeded" || job.result.method === "particle-gibbs") return;
    const genealogy = await optional(`jobs/${job.id}/genealogy?particles=100`, signal);
    if (genealogy?.lineages.length) plotGenealogy(figures, records, genealogy);
  };
}
