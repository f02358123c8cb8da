// What a live filter is and where it comes from, and what can be done to it.

import { del, freshKey, get, post } from "../api.js";
import { errorBox, fill, formatCount, formatNumber, formatTime, h, shorten } from "../dom.js";
import { parameterLabel } from "../labels.js";
import { methodOf } from "../methods.js";
import { fileOf, nameOf } from "./job-facts.js";
import { action, downloadButton } from "./job-parts.js";

const KEPT = {
  posterior: "It holds them at their fitted values, so its bands leave out the doubt about them. To fit them anew, run the job again.",
  estimate: "It holds them at their likeliest values. To fit them anew, run the job again.",
};

export function titleOf({ spec, carried }, columns = spec.columns) {
  const named = (columns ?? []).filter((name) => !/^(column )?\d+$/.test(name)).slice(0, 3);
  const subject = [named.join(", "), carried?.series].filter(Boolean).join(", ");
  return subject ? `${spec.model} on ${subject}` : spec.model;
}

function valueText(value) {
  const rounded = (_, part) => (typeof part === "number" ? Number(part.toPrecision(4)) : part);
  return typeof value === "number" ? formatNumber(value) : shorten(JSON.stringify(value, rounded));
}

function listed(filter, values) {
  const each = Object.entries(values).map(([name, value]) => {
    const { title, unit } = parameterLabel(filter, name);
    return `${title} ${valueText(value)}${unit ? ` ${unit}` : ""}`;
  });
  return each.join(" · ");
}

async function origin(filter, signal) {
  const { carried, spec } = filter;
  const given = Object.keys(spec.params ?? {}).length ? listed(filter, spec.params) : null;
  if (!carried) return given ? `Its parameters are the model's own, but for: ${given}.` : "Its parameters are the model's own, and were not fitted to these data.";
  const { jobs } = await get(`jobs?search=${carried.job}`, signal);
  const job = jobs.find(({ id }) => id === carried.job);
  const from = job ? h("a", { href: `#/jobs/${job.id}` }, nameOf(job, await fileOf(job, signal))) : "a job that is gone";
  if (carried.kind === "given") return ["It goes on from ", from, ", with that job's parameters, which were not fitted."];
  return ["It goes on from ", from, `, with these parameters: ${listed(filter, carried.values)}. `, KEPT[carried.kind]];
}

/** `leaving()` is called before the filter is deleted. */
export async function filterHeader(first, leaving, signal) {
  const { id, parent } = first;
  const alert = errorBox();
  const key = freshKey();
  async function fork() {
    location.hash = `#/filters/${(await post(`filters/${id}/fork`, {}, signal, key)).id}`;
  }
  async function remove() {
    if (!confirm("Delete this filter and its observations? Its forks stay.")) return;
    await leaving(del(`filters/${id}`));
    location.hash = "#/filters";
  }
  const [title, facts] = [h("h1", { class: "job-title" }), h("span")];
  const forked = parent && [" · a fork of ", h("a", { href: `#/filters/${parent}` }, parent.slice(0, 6))];
  const samples = downloadButton("Samples (CSV)", alert, `filters/${id}/samples?format=csv`, `samples-${id}.csv`);
  const buttons = [
    action("Fork", alert, fork, { title: "Make a copy, to try other data on" }),
    samples,
    action("Delete", alert, remove, { class: "danger" }),
  ];
  const about = h("div", null, title, h("div", { class: "muted small" }, facts, forked));
  const top = h("div", { class: "row spread" }, about, h("div", { class: "row" }, buttons));
  const carries = h("p", { class: "muted small job-title" }, await origin(first, signal));

  function update(filter, columns) {
    title.textContent = titleOf(filter, columns ?? filter.result.labels?.columns?.map(({ name }) => name).filter(Boolean));
    document.title = `${title.textContent} · lazysmc`;
    const parts = ["Live filter", formatCount(filter.steps, "step"), `updated ${formatTime(filter.updated)}`];
    fill(facts, parts.join(" · "));
    samples.hidden = !filter.steps;
  }
  return { node: h("header", null, top, carries, alert), update };
}

export function settingsOf(filter) {
  return [formatCount(filter.spec.particles, "particle"), methodOf(filter).title, `seed ${filter.spec.seed}`].join(" · ");
}
