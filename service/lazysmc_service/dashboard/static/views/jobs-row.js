// One job's row in the list. It is updated in place, so that focus and ticks survive each refresh.

import { del, get, post } from "../api.js";
import { badge, button, fill, formatCount, formatDuration, formatEvidence, formatNumber, formatTime, h } from "../dom.js";
import { methodOf } from "../methods.js";
import { evidenceOf, nameOf } from "./job-facts.js";
import { progressLine } from "./job-progress.js";
import { isActive, isSimulation, secondsTaken } from "./job-run.js";

async function runAgain(job) {
  if (!isSimulation(job)) {
    location.hash = `#/new/${job.id}`;
    return;
  }
  const request = await get(`jobs/${job.id}/request`);
  await post("jobs", { ...request, seed: null });
}

/** The first line, without the place that leads it: the job's own page has room for that. */
function cause(error) {
  return error?.message.split("\n")[0].replace(/ in \S+ at step \d+(, particle \d+)?:/, ":");
}

function facts(job, file, owned) {
  const { spec, name } = job;
  const parts = [
    name && nameOf({ spec }, file),
    spec.columns?.join(", "),
    isSimulation(job) ? "simulation" : (job.result || spec.method) && methodOf(job).title,
    spec.copy === "eager" && "eager copies",
    formatTime(job.created),
    job.id.slice(0, 6),
  ];
  return [owned && [h("span", { class: "owner" }, job.owner), " · "], parts.filter(Boolean).join(" · ")];
}

function warningMark({ result }) {
  const count = result?.warnings?.length;
  return count > 0 && h("span", { class: "badge warned", title: result.warnings.join("\n") }, formatCount(count, "warning"));
}

/** `list` has `selected`, a set of ids, `onSelect()`, and `act(action)`, which runs it and refreshes. */
export function jobRow(first, file, list) {
  let job = first;
  const drawn = {};
  const tick = h("input", { type: "checkbox", checked: list.selected.has(job.id) });
  tick.addEventListener("change", () => {
    list.selected[tick.checked ? "add" : "delete"](job.id);
    list.onSelect();
  });
  async function end() {
    if (isActive(job)) return post(`jobs/${job.id}/cancel`);
    if (!confirm(`Delete “${nameOf(job, file)}” and its results? This cannot be undone.`)) return;
    await del(`jobs/${job.id}`);
    list.selected.delete(job.id);
    list.onSelect();
  }
  const again = button("Run again", () => list.act(() => runAgain(job)), { class: "quiet" });
  const stop = button("", () => list.act(end), { class: "quiet danger" });
  const [link, about] = [h("a", { href: `#/jobs/${job.id}` }), h("div", { class: "muted small" })];
  const [status, howFar] = [h("td", { class: "state" }), h("td", { class: "how-far small" })];
  const evidence = h("td", { class: "number" });
  const element = h(
    "tr",
    { "data-job": job.id },
    h("td", { class: "tick" }, !isSimulation(job) && h("label", null, tick)),
    h("td", { class: "about" }, link, about),
    status,
    howFar,
    evidence,
    h("td", { class: "actions" }, again, stop),
  );

  function progress() {
    const { step } = job.progress;
    const place = job.queue_position;
    if (job.status === "queued" && place) return place > 1 ? `Number ${formatNumber(place)} in the queue` : "Next in the queue";
    if (job.status === "failed") return h("span", { class: "cause", title: job.error?.message }, cause(job.error));
    if (job.status === "cancelled")
      return step ? `Stopped after ${formatCount(step, "step")}` : "Stopped before the first step";
    if (job.status === "succeeded") return `Took ${formatDuration(secondsTaken(job))}`;
    const { text, share } = progressLine(job);
    return [share !== null && h("progress", { value: share, "aria-label": "Progress" }), text];
  }

  function hasChanged(part, ...state) {
    const before = drawn[part];
    drawn[part] = JSON.stringify(state);
    return drawn[part] !== before;
  }

  /** `owned` is whether to name its owner. */
  function update(latest, owned) {
    job = latest;
    if (hasChanged("progress", job.status) || isActive(job)) fill(howFar, progress());
    if (!hasChanged("rest", job.status, job.name, owned, Boolean(job.result))) return;
    const name = nameOf(job, file);
    link.textContent = name;
    fill(about, facts(job, file, owned));
    fill(status, badge(job.status), " ", warningMark(job));
    fill(evidence, evidenceOf(job) !== null && formatEvidence(evidenceOf(job)));
    stop.textContent = isActive(job) ? "Cancel" : "Delete";
    tick.ariaLabel = `Compare: ${name}, ${job.id.slice(0, 6)}`;
    for (const each of [again, stop]) each.ariaLabel = `${each.textContent}: ${name}, ${job.id.slice(0, 6)}`;
  }

  return { element, update };
}
