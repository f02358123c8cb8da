// What the server says of its inference methods. No view knows one by name.

import { get } from "./api.js";
import { formatCount } from "./dom.js";

export const methods = [];
const usualMethods = new Map(); // by the model's name

// A job whose method is not known yet, or is one that this server no longer has.
const PLAIN = { options: [], one_pass: true, gives_evidence: true, weighs: "particles", resamples_below: null };

const named = (wanted) => methods.find(({ name }) => name === wanted);

export async function loadMethods(signal) {
  if (!methods.length) methods.push(...(await get("methods", signal)).methods);
}

export function noteModels(models) {
  for (const { name, default_method } of models) usualMethods.set(name, default_method);
}

/** The method of a request that names none. */
export function usualMethod(spec) {
  const own = named(usualMethods.get(spec.model));
  const given = (option) => ![undefined, "null", "{}"].includes(JSON.stringify(spec[option]));
  return methods.find(({ implied_by }) => given(implied_by) && !own?.options.includes(implied_by)) ?? own;
}

export function methodOf({ result, spec }) {
  const name = result?.method ?? spec.method;
  return (name ? named(name) : usualMethod(spec)) ?? { ...PLAIN, title: name };
}

/** Null while they are still to be chosen. */
export function particlesOf({ result, spec }) {
  return spec.particles === "auto" ? (result?.particles ?? null) : spec.particles;
}

export function countParticles(job) {
  return particlesOf(job) ? formatCount(particlesOf(job), "particle") : "automatic particles";
}

/** What the effective sample size is a part of, and the share of that below which the method resamples. */
export function essScale(job, records) {
  const { weighs, resamples_below, retries } = methodOf(job);
  const settings = job.result ?? job.spec;
  return {
    particles: Number(settings[weighs]) || Math.ceil(Math.max(...records.map(({ ess }) => ess))),
    threshold: retries ? null : (resamples_below ?? settings.ess_threshold),
  };
}
