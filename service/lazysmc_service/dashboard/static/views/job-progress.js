// What a job that is queued or running is doing, and how long it may take.

import { fill, formatCount, formatDuration, h, sentence, warning } from "../dom.js";
import { methodOf } from "../methods.js";
import { Pace, roughly } from "./job-pace.js";

const TICK_MS = 1000;
const FULLEST = 0.99;
const LAST_SECONDS = 10;
const paces = new Map(); // by job, so that the list and the job's page go on from each other

function queued({ queue_position: place, progress }) {
  const detail = place > 1 ? `${formatCount(place - 1, "job")} ahead of it` : "it is next";
  return { phase: progress.step ? "Paused while other jobs take their turn" : "Waiting in the queue", detail };
}

function work(job) {
  const { options, one_pass } = methodOf(job);
  if (job.spec.task === "simulation") return "Simulating";
  if (job.spec.sweeps === "auto") return "Sampling until the chains agree";
  if (options.includes("estimate")) return "Searching for the likeliest values";
  if (options.includes("priors")) return "Estimating the parameters";
  return one_pass ? "Going through the data" : "Sampling";
}

/** `share` is null where nobody knows how much there is to do. */
function standing(job) {
  const now = performance.now() / 1000;
  const pace = paces.get(job.id) ?? paces.set(job.id, new Pace()).get(job.id);
  pace.see(job, now);
  const { step, steps } = job.progress;
  if (job.status === "queued") return queued(job);
  if (job.waiting) return { phase: "Waiting" };
  if (!step || !steps) {
    const detail = job.spec.particles === "auto" ? "trying how many particles it needs" : "preparing the model and the data";
    return { phase: "Getting ready", detail };
  }
  if (step >= steps) return { phase: "Summing up" };
  const isOpenEnded = job.spec.sweeps === "auto";
  const left = pace.secondsLeft(now, isOpenEnded);
  if (isOpenEnded) return { phase: work(job), detail: left && `perhaps ${roughly(left)} more` };
  // A search may need more passes than its total allows for, and then stays just short of that.
  if (pace.share >= FULLEST && !(left > LAST_SECONDS)) return { phase: "Finishing" };
  const share = Math.min(pace.share, FULLEST);
  return { phase: work(job), share, detail: `${Math.floor(100 * share)}%${left ? `, about ${roughly(left)} left` : ""}` };
}

/** For a list. Call it whenever the job has been fetched, since the time left comes from watching it. */
export function progressLine(job) {
  const { phase, detail, share = null } = standing(job);
  return { text: detail ? `${phase}: ${detail}` : phase, share };
}

export function jobProgress() {
  const [phase, detail] = [h("strong", { role: "status" }), h("span", { class: "muted" })];
  const clock = h("span", { class: "muted small elapsed" });
  const bar = h("progress", { "aria-label": "Progress" });
  const waiting = warning("");
  const node = h("div", { class: "card standing", hidden: true }, h("p", null, phase, detail, clock), bar, waiting);
  let timer;

  function update(job) {
    clearTimeout(timer);
    node.hidden = !["queued", "running"].includes(job.status);
    if (node.hidden) return paces.delete(job.id);
    const now = standing(job);
    if (phase.textContent !== now.phase) fill(phase, now.phase); // or it would be read out again
    fill(detail, now.detail && sentence(now.detail));
    const seconds = Math.round((Date.now() - Date.parse(job.started)) / 1000);
    fill(clock, job.status === "running" && seconds >= 10 && `${formatDuration(seconds)} so far`);
    fill(waiting, job.waiting && `The job waits, since ${job.waiting}.`);
    if (now.share === undefined) bar.removeAttribute("value");
    else bar.value = now.share;
    bar.classList.toggle("still", job.status === "queued" || Boolean(job.waiting));
    // A job that has gone quiet sends no news, and its time left must not stand.
    timer = setTimeout(() => node.isConnected && update(job), TICK_MS);
  }
  return { node, update };
}
