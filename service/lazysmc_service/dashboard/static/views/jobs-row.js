// One job's row in the list. It is updated in place, so that focus and ticks survive each refresh.

import { del, get, post } from "../api.js";
import {
  badge,
  button,
  fill,
  formatCount,
  formatDuration,
  formatEvidence,
  formatNumber,
  formatTime,
  h,
} from "../dom.js";
import { countParticles } from "../methods.js";
import { methodOf } from "../methods.js";
import { isActive, isSimulation, secondsTaken } from "./job-run.js";

async function runAgain(job) {
  if (!isSimulation(job)) {
    location.hash = `#/new/${job.id}`;
    return;
  }
  const request = await get(`jobs/${job.id}/request`);
  await post("jobs", { ...request, seed: null });
}

async function remove(job, list) {
  if (!confirm(`Delete this ${job.spec.model} job and its results? This cannot be undone.`)) return;
  await del(`jobs/${job.id}`);
  list.selected.delete(job.id);
  list.onSelect();
}

/** The first line, without the place that leads it: the job's own page has room for that. */
function cause(error) {
  return error?.message.split("\n")[0].replace(/ in \S+ at step \d+(, particle \d+)?:/, ":");
}

function summary(job, dataName) {
  const { spec } = job;
  if (spec.task === "simulation") return "simulation";
  const parts = [dataName, countParticles(job), spec.method, spec.copy];
  return parts.filter(Boolean).join(" · ");
}

/** `list` has `selected`, a set of ids, `onSelect()`, and `act(action)`, which runs it and refreshes. */
export function jobRow(first, dataName, list) {
  let job = first;
  let drawn;
  let seen; // the first progress that this page saw: its own clock then gives the pace
  const name = `${job.spec.model} job ${job.id.slice(0, 6)}`;
  const tick = h("input", { type: "checkbox", "aria-label": `Compare ${name}`, checked: list.selected.has(job.id) });
  tick.addEventListener("change", () => {
    list.selected[tick.checked ? "add" : "delete"](job.id);
    list.onSelect();
  });
  const action = (label, run, extra = "") =>
    button(label, () => list.act(() => run(job, list)), { class: `quiet ${extra}`, "aria-label": `${label}: ${name}` });
  const cancel = action("Cancel", ({ id }) => post(`jobs/${id}/cancel`));
  const erase = action("Delete", remove, "danger");
  const [status, howFar, evidence] = [h("td"), h("td", { class: "how-far small" }), h("td", { class: "number" })];
  const element = h(
    "tr",
    { "data-job": job.id },
    h("td", null, isSimulation(job) ? null : tick),
    h(
      "td",
      { class: "about" },
      h("a", { href: `#/jobs/${job.id}` }, job.spec.model),
      h("span", { class: "muted small when" }, ` ${job.id.slice(0, 6)} · ${formatTime(job.created)}`),
      h("div", { class: "muted small" }, summary(job, dataName)),
    ),
    status,
    howFar,
    evidence,
    h("td", { class: "actions" }, action("Run again", runAgain), cancel, erase),
  );

  function progress() {
    const { step, steps } = job.progress;
    if (job.status === "queued") return "Waiting for a worker";
    if (job.status === "failed") return h("span", { class: "cause", title: job.error?.message }, cause(job.error));
    if (job.status === "cancelled")
      return step ? `Stopped after ${formatCount(step, "step")}` : "Stopped before the first step";
    if (job.status === "succeeded") return `${formatCount(step, "step")} in ${formatDuration(secondsTaken(job))}`;
    if (!steps) return "Starting";
    seen ??= { step, time: performance.now() };
    const left = ((steps - step) * (performance.now() - seen.time)) / (step - seen.step) / 1000;
    return [
      h("progress", { max: steps, value: step, "aria-label": "Steps done" }),
      `${formatNumber(step)} of ${formatNumber(steps)}`,
      Number.isFinite(left) && ` · about ${formatDuration(left)} left`,
    ];
  }

  function update(latest) {
    job = latest;
    const state = `${job.status} ${job.progress.step}`;
    if (state === drawn) return;
    drawn = state;
    fill(status, badge(job.status));
    fill(howFar, progress());
    const known =
      job.progress.log_evidence !== null && !isSimulation(job) && ["running", "succeeded"].includes(job.status);
    const partial = job.status !== "succeeded" && h("span", { class: "muted small" }, " so far");
    fill(evidence, known && methodOf(job).gives_evidence && [formatEvidence(job.progress.log_evidence), partial]);
    cancel.hidden = !isActive(job);
    erase.hidden = isActive(job);
  }

  return { element, update };
}
