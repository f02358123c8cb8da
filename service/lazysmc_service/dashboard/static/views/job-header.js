// What a job is and how it stands: its name, buttons, progress, failure and warnings.

import { post } from "../api.js";
import { badge, errorBox, fill, formatCount, formatTime, h, shorten, spread, warning } from "../dom.js";
import { countParticles, methodOf } from "../methods.js";
import { action, engineLine } from "./job-parts.js";
import { isActive, isSimulation } from "./job-run.js";

/** A first word with a digit or an underscore is a name, and keeps its case. */
const sentence = (text) => text.replace(/^[a-z](?=[a-z]* )/, (first) => first.toUpperCase());

function describe(job, dataset) {
  const { spec } = job;
  const priors = job.result?.priors ?? (spec.priors === "auto" ? null : spec.priors);
  const facts = [
    dataset?.name,
    isSimulation(job) ? "simulation" : countParticles(job),
    !isSimulation(job) && methodOf(job).title,
    spec.replicates > 1 && formatCount(spec.replicates, "replicate"),
    spec.copy === "eager" && "eager copies",
    ...Object.entries(spec.params ?? {}).map(([name, value]) => `${name} = ${shorten(JSON.stringify(value))}`),
    ...Object.entries(priors ?? {}).map(([name, prior]) => `${name} ~ ${prior}`),
    `seed ${spec.seed}`,
    formatTime(job.created),
  ];
  return facts.filter(Boolean).join(" · ");
}

function place({ file, line, source }) {
  return file && h("pre", null, h("span", { class: "muted" }, `${file}, line ${line}\n`), source);
}

function explain(error) {
  const { message, file, line, source, obstacles } = error;
  if (obstacles?.length) {
    const lines = obstacles.flatMap((each) => [place(each), h("p", null, `${sentence(each.reason)}. ${each.advice}`)]);
    return [h("p", null, message.split("\n")[0]), ...lines];
  }
  // The message repeats the place in a traceback's layout; the fields give it more plainly.
  const [cause, after = ""] = file ? message.split(`\n  File "${file}", line ${line}`) : [message];
  const advice = (source ? after.replace(source, "") : after).trim();
  return [h("p", null, sentence(cause)), place(error), advice && h("p", null, advice)];
}

function failure(error) {
  return h("div", { class: "error failure", role: "alert" }, h("h2", null, "The job failed"), explain(error));
}

function notices({ status, error, result, granted, progress }) {
  const when = progress.step ? `after ${formatCount(progress.step, "step")}` : "before its first step";
  const stopped = status === "cancelled" ? [`The job was cancelled ${when}.`] : [];
  const warnings = [...stopped, ...(result?.warnings ?? []), ...(granted?.notes ?? [])];
  const notes = (result?.notes ?? []).map((text) => h("p", { class: "hint" }, text));
  return [status === "failed" && error && failure(error), warnings.map((text) => warning(sentence(text))), notes];
}

export function header(dataset) {
  const top = h("div");
  const bar = h("progress", { class: "job-progress", "aria-label": "Progress" });
  const waiting = h("div");
  const below = h("div");
  const alert = errorBox();
  let shown = null;

  function update(job) {
    bar.hidden = !isActive(job);
    bar.max = job.progress.steps ?? 1;
    bar.value = job.progress.step;
    fill(waiting, isActive(job) && job.waiting && warning(`The job waits, since ${job.waiting}.`));
    if (shown === job.status) return; // rebuilding would take the focus from a button
    shown = job.status;
    document.title = `${job.spec.model}, ${job.status} · lazysmc`;
    const control = isActive(job)
      ? action("Cancel", alert, () => post(`jobs/${job.id}/cancel`), { class: "danger" })
      : h("a", { class: "button", href: `#/new/${job.id}` }, "Change and run again");
    const title = h("div", { class: "row" }, h("h1", { class: "job-title" }, job.spec.model), badge(job.status));
    const facts = h("div", { class: "muted small job-title" }, describe(job, dataset));
    fill(top, spread(h("div", null, title, facts, engineLine(job.result)), control));
    fill(below, notices(job));
  }
  return { node: h("header", null, top, bar, alert, waiting, below), update };
}
