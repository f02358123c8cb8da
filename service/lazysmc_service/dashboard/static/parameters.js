// Which of the names in a job's summaries are parameters, and so belong in a table and not on the calendar.
// The answers are whole once `schemaOf` has been awaited.

import { get } from "./api.js";
import { methodOf } from "./methods.js";

const schemas = new Map(); // by the model's name

export const baseName = (label) => label.split("[")[0];

/** The model's parameters as it declares them now, or null if it is gone. */
export async function schemaOf({ spec }, signal) {
  try {
    for (const { name, parameters } of (await get("models", signal)).models) schemas.set(name, parameters.properties ?? {});
  } catch (error) {
    if (error.status === undefined) throw error;
  }
  return schemas.get(spec.model) ?? null;
}

/** Those with priors, each whole or a part such as `rates[0]`. */
function inferredNames({ spec, result }) {
  const priors = result?.priors ?? (spec.priors === "auto" ? schemas.get(spec.model) : spec.priors);
  return Object.keys(priors ?? {});
}

function isAlike(one, other) {
  if (Array.isArray(one)) return one.length === other?.length && one.every((part, at) => isAlike(part, other[at]));
  return one === other || Math.abs(one - other) <= 1e-9 * Math.abs(one);
}

const hasSweeps = (job) => methodOf(job).options.includes("sweeps");

/**
 * The parameters among the reported values. `fixed` ones only repeat a value that the job gave. The model itself infers
 * those in `own`: over sweeps they are the same at every step, and otherwise they bear the name of one that has no value.
 */
export function reportedParameters({ job, records }) {
  const [inferred, schema] = [inferredNames(job), schemas.get(job.spec.model) ?? {}];
  const last = records.at(-1)?.summary ?? {};
  const names = Object.keys(last).filter((name) => !inferred.includes(name));
  const isSteady = (name) => records.length > 2 && records.every(({ summary }) => ["mean", "sd"].every((part) => isAlike(last[name][part], summary[name]?.[part])));
  const declared = names.filter((name) => Object.hasOwn(schema, name));
  const given = (name) => ({ [name]: schema[name].default, ...job.spec.params })[name];
  const fixed = declared.filter((name) => isAlike(last[name].mean, given(name)) && isSteady(name));
  const own = job.result?.sweeps ? names.filter(isSteady) : declared.filter((name) => given(name) === null);
  return { fixed, own: own.filter((name) => !fixed.includes(name)) };
}

export const timelessNames = (run) => [...inferredNames(run.job), ...Object.values(reportedParameters(run)).flat()];

/** The parameters whose posterior changes from step to step, as the data come in. */
export const learningNames = (run) => (hasSweeps(run.job) ? [] : [...inferredNames(run.job), ...reportedParameters(run).own]);

export function without(records, names) {
  if (!names.length) return records;
  const rest = (summary) => Object.fromEntries(Object.entries(summary).filter(([name]) => !names.includes(name)));
  return records.map((record) => ({ ...record, summary: rest(record.summary) }));
}
