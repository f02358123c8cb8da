// Whether the work of a forecast or a check is small enough to begin without asking.

import { particlesOf } from "../methods.js";
import { secondsTaken } from "./job-run.js";

const QUICK_SECONDS = 20;
const MOST_WORK = 2_000_000; // steps of one particle, of a model of usual cost
const FORECAST_PATHS = 4000; // at least, over a horizon of about:
const HORIZON = 20;

/** The particles that a run of one filter, with its replicates, leaves. */
const heldBy = (job) => (job.result.priors ? 0 : (particlesOf(job) ?? 0) * (job.result.replicates ?? 1));

function isQuick(job, work) {
  const { seconds, parameter_particles } = job.result;
  const done = job.progress.steps * (particlesOf(job) ?? 1) * (parameter_particles ?? 1);
  const spent = seconds?.model ?? secondsTaken(job);
  // A short job's time is mostly that of starting.
  return work <= MOST_WORK && (spent < 2 || (spent * work) / done <= QUICK_SECONDS);
}

export const replaysQuickly = (job) => secondsTaken(job) * (job.granted?.processes ?? 1) <= QUICK_SECONDS;
export const forecastsQuickly = (job) => isQuick(job, HORIZON * Math.max(FORECAST_PATHS, heldBy(job)));

/** Fewer for long data, whose check has many steps to go by. */
export const pathsFor = (steps) => Math.max(400, Math.min(2000, 100 * Math.round(1000 / steps)));

export const predictsQuickly = (job, steps) => isQuick(job, steps * (pathsFor(steps) + Math.max(2 * pathsFor(steps), heldBy(job))));
