// What a list or a comparison says of a job: what to call it, and whether it has an evidence.

import { methodOf } from "../methods.js";
import { finite } from "../plots/series.js";
import { isSimulation, optional } from "./job-run.js";

const fileNames = new Map(); // by the dataset's id

/** Null if its data came inline, or have been deleted. */
export async function fileOf({ spec: { dataset } }, signal) {
  if (!dataset) return null;
  if (!fileNames.has(dataset)) {
    const { datasets } = await optional("datasets?limit=200", signal) ?? { datasets: [] };
    for (const { id, name } of datasets) fileNames.set(id, name);
    if (!fileNames.has(dataset) && datasets.length === 200) {
      fileNames.set(dataset, (await optional(`datasets/${dataset}`, signal))?.name);
    }
    if (!fileNames.has(dataset)) fileNames.set(dataset, null);
  }
  return fileNames.get(dataset) || null;
}

export function nameOf({ name, spec }, file) {
  return name || (file ? `${spec.model} on ${file}` : spec.model);
}

/** The log likelihood at a maximum-likelihood estimate. A result has it in the place of the evidence. */
export function maximumOf({ status, result }) {
  return status === "succeeded" && result?.estimate ? finite(result.log_evidence) : null;
}

/** Why the job has no log evidence, or null if it has one. It needs its `result`. */
export function lacksEvidence(job) {
  if (isSimulation(job)) return "It is a simulation.";
  if (job.status === "failed") return "It failed.";
  if (job.status === "cancelled") return "It was cancelled.";
  if (job.status !== "succeeded" || !job.result) return "It has not finished.";
  if (job.result.estimate) return "Maximum likelihood gives none.";
  // What a chain's result has in that place is of the one filter that started it.
  const { gives_evidence, options } = methodOf(job);
  if (!gives_evidence || options.includes("sweeps")) return "A chain of sweeps gives none.";
  return finite(job.result.log_evidence) === null ? "It is not a finite number." : null;
}

export const evidenceOf = (job) => (lacksEvidence(job) ? null : job.result.log_evidence);
