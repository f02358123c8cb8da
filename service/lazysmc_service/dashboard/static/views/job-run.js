// A job and its records, kept up to date from its events.

import { follow, get } from "../api.js";
import { noteModels } from "../methods.js";
import { shapeObservations } from "../plots/observed.js";

export const REFRESH_MS = 250;

export const isActive = (job) => job.status === "queued" || job.status === "running";
export const isSimulation = (job) => job.spec.task === "simulation";
const inFirstPass = (record) => !record.sweep && !record.replicate;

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
  const reply = await optional(run.path("observations"), signal);
  return reply?.values.length ? shapeObservations(reply) : null;
}

export class Run {
  records = []; // one for each step: of the first pass over the data, and in the end the result's
  memories = []; // the counters at those steps
  lastPass = null; // the records of the latest whole sweep or replicate after the first
  counters = null; // the latest, over all passes
  sweeps = []; // of a chain over parameters, while it runs: one record for each sweep after the first
  posterior = null; // the digest of its samples, for a view that has fetched it
  series = null; // the name of the one whose records these are, if the job has several
  #pass = [];
  #place;

  /** Of a job with several series, it follows the one at `place`, or else has only what sums them up. */
  constructor(job, place) {
    this.#place = place;
    this.#take(job);
  }

  get result() {
    return this.job.result?.series?.[this.series] ?? this.job.result;
  }

  path(what, query = {}) {
    const text = new URLSearchParams({ ...query, ...(this.series && { series: this.series }) }).toString();
    return `jobs/${this.job.id}/${what}${text && `?${text}`}`;
  }

  /** While the job runs, it is the first series that is followed. */
  #isOwn(record) {
    if ("series" in record && this.#place !== undefined) this.series ??= record.series;
    return !("series" in record) || record.series === this.series;
  }

  #take(job) {
    this.job = job;
    this.counters = job.result?.memory ?? this.counters;
    if (!job.result?.history) return;
    this.series = Object.keys(job.result.series ?? {})[this.#place] ?? null;
    this.records = this.result.history;
    this.memories = this.records.map((record) => record.memory);
    this.lastPass = null;
    this.sweeps = [];
  }

  #progress({ records, ...progress }) {
    if (isActive(this.job) && progress.step >= this.job.progress.step) this.job.progress = progress;
    for (const record of records.filter((each) => this.#isOwn(each))) {
      if (inFirstPass(record)) {
        this.records.push(record);
        continue;
      }
      if (record.sweep && "acceptance" in record) {
        this.sweeps.push(record);
        continue;
      }
      if (record.step === 0) this.#pass = [];
      if (this.#pass.push(record) === record.steps) this.lastPass = this.#pass;
    }
  }

  /** Calls `changed` a few times a second while there is news, and resolves once the job has ended. */
  async watch(changed, signal) {
    if (this.job.result) return;
    const path = `jobs/${this.job.id}`;
    let news = false;
    if (!this.job.spec.method) optional("models", signal).then((reply) => noteModels(reply?.models ?? []));
    const timer = setInterval(() => {
      if (news) changed();
      news = false;
    }, REFRESH_MS);
    // No event says that a job has left the queue, or that it waits for its cluster.
    let [step, asking] = [null, false];
    const starting = setInterval(async () => {
      const moves = step !== this.job.progress.step && !this.job.waiting;
      step = this.job.progress.step;
      if (asking || (moves && this.job.status !== "queued")) return;
      asking = true;
      const job = await optional(`${path}?history=false`, signal);
      asking = false;
      if (job && job.waiting !== this.job.waiting) {
        this.job.waiting = job.waiting;
        news = true;
      }
      if (job?.started && this.job.status === "queued") {
        Object.assign(this.job, { status: "running", started: job.started, granted: job.granted });
        news = true;
      }
    }, 3 * REFRESH_MS);
    try {
      for await (const { event, data } of follow(path, signal)) {
        news = true;
        if (event === "progress") this.#progress(data);
        if (event === "memory") {
          for (const record of data.records) if (inFirstPass(record) && this.#isOwn(record)) this.memories.push(record);
          this.counters = data.records.at(-1);
        }
      }
    } finally {
      clearInterval(timer);
      clearInterval(starting);
    }
    this.#take(await get(path, signal));
    changed();
  }
}
