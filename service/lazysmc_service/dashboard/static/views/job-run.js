// A job and its records, kept up to date. It asks for ranges, since the events of a long job are too many for a page.

import { get, pause } from "../api.js";
import { noteLabels } from "../labels.js";
import { noteModels } from "../methods.js";
import { shapeObservations } from "../plots/observed.js";
import { Steps, limitFor, spaced } from "./steps.js";

const REFRESH_MS = 300;
export const MOST_OBSERVATIONS = 100_000;

export const isActive = (job) => job.status === "queued" || job.status === "running";
export const isSimulation = (job) => job.spec.task === "simulation";
const isSweep = (record) => record.sweep > 0 && "acceptance" in record;
const passOf = (record) => `${record.replicate ?? 0} ${record.sweep ?? 0}`;

export function secondsTaken({ started, finished }) {
  return started ? Math.max(0, (finished ? Date.parse(finished) : Date.now()) - Date.parse(started)) / 1000 : null;
}

/** Null where there is nothing to show: the data may have been deleted, and plots manage without. */
export async function optional(path, signal) {
  try {
    return await get(path, signal);
  } catch (error) {
    if (error.status === undefined) throw error;
    return null;
  }
}

export async function observationsOf(run, signal) {
  const { job } = run;
  if (isSimulation(job) || (job.spec.by && !run.series)) return null;
  const reply = await optional(run.path("observations", { limit: MOST_OBSERVATIONS }), signal);
  noteLabels(job, reply);
  return reply?.values.length ? shapeObservations(reply, job) : null;
}

export class Run {
  records = []; // of the first pass over the data, and in the end the result's; of a long job, only some
  memories = []; // the counters at those steps
  total = 0; // the number of those steps, with any that are left out
  lastPass = null; // the records of the latest whole sweep or replicate after the first
  counters = null; // the latest, over all passes
  chains = []; // of a method that walks over parameters, while it runs: for each chain, the records of its sweeps
  posterior = null; // the digest of its samples, for a view that has fetched it
  series = null; // the name of the one whose records these are, if the job has several
  #place;
  #first = null;
  #seen = 0; // of the progress, as far as it has been searched for sweeps

  /** Of a job with several series, it follows the one at `place`, or else has only what sums them up. */
  static async open(id, place, signal) {
    const run = new Run();
    run.#place = place;
    await run.#take(await get(`jobs/${id}?history=false`, signal), signal);
    return run;
  }

  get result() {
    return this.job.result?.series?.[this.series] ?? this.job.result;
  }

  path(what, query = {}) {
    const text = new URLSearchParams({ ...query, ...(this.series && { series: this.series }) }).toString();
    return `jobs/${this.job.id}/${what}${text && `?${text}`}`;
  }

  /** Calls `changed` a few times a second while there is news, and resolves once the job has ended. */
  async watch(changed, signal) {
    if (!this.job.spec.method && isActive(this.job))
      optional("models", signal).then((reply) => noteModels(reply?.models ?? []));
    while (isActive(this.job)) {
      await pause(REFRESH_MS, signal);
      const job = await get(`jobs/${this.job.id}?history=false`, signal);
      if (JSON.stringify(job) === JSON.stringify(this.job)) continue;
      await this.#take(job, signal);
      changed();
    }
  }

  /** Brings in more records within a zoomed `range` of the time axis, and says whether there is news. */
  async focus(range, signal) {
    if (!(await this.#first?.focus(range, signal))) return false;
    this.#note();
    return true;
  }

  async #take(job, signal) {
    if (!isSimulation(job)) {
      this.job ??= job;
      const hasHistory = job.result && (await this.#takeHistory(job, signal));
      if (!hasHistory && job.progress.step) await this.#takeProgress(signal);
    }
    this.job = job;
    this.counters = job.result?.memory ?? this.counters;
    this.#note();
  }

  #note() {
    if (!this.#first) return;
    ({ records: this.records, total: this.total } = this.#first);
    this.memories = this.records.map((record) => record.memory);
  }

  async #takeHistory({ id, result }, signal) {
    if ((await get(`jobs/${id}/steps?stop=0`, signal)).source !== "history") return false;
    this.series = Object.keys(result.series ?? {})[this.#place] ?? null;
    const steps = new Steps((query) => this.path("steps", query));
    await steps.catchUp(signal);
    [this.#first, this.lastPass, this.chains] = [steps, null, []];
    return true;
  }

  async #takeProgress(signal) {
    const ofAll = (query) => `jobs/${this.job.id}/steps?${new URLSearchParams({ source: "progress", ...query })}`;
    const own = (query) => this.path("steps", { source: "progress", ...query });
    if (!this.#first) {
      // While the job runs, it is the first series that is followed.
      const [first] = (await get(ofAll({ stop: 1 }), signal)).steps;
      if (!first) return;
      if (this.#place !== undefined) this.series = first.series ?? null;
      this.#first = new Steps(own, { stop: isSweep(first) || (first.series && !this.series) ? 0 : first.steps });
    }
    const [latest] = await Promise.all([get(ofAll({ start: -1 }), signal), this.#first.catchUp(signal)]);
    const [last] = latest.steps;
    this.counters = last.memory;
    if (isSweep(last) || this.chains.length) await this.#takeSweeps(ofAll, limitFor(last), signal);
    else if (!this.job.spec.by) await this.#takeLastPass(own, latest.total, last, signal);
  }

  async #takeSweeps(path, limit, signal) {
    const { steps, stop } = await get(path({ start: Math.max(this.#seen, this.#first.total), limit }), signal);
    this.#seen = stop;
    for (const [number, records] of Map.groupBy(steps.filter(isSweep), (record) => record.replicate ?? 0)) {
      const chain = [...(this.chains[number] ?? []), ...records];
      this.chains[number] = chain.length > limit / 2 ? spaced(chain, limit / 4, ({ sweep }) => sweep) : chain;
    }
  }

  async #takeLastPass(path, total, last, signal) {
    const stop = last.step + 1 === last.steps ? total : total - last.step - 1;
    if (stop < 2 * last.steps || stop === this.#seen) return;
    this.#seen = stop;
    const steps = new Steps(path, { start: stop - last.steps, stop });
    await steps.catchUp(signal);
    // One that died is shorter.
    this.lastPass = steps.records.filter((record) => passOf(record) === passOf(steps.records.at(-1)));
  }
}
