// What a job is and how it stands: its name, buttons, progress, failure and warnings.

import { patch, post } from "../api.js";
import { badge, button, errorBox, fill, formatCount, formatTime, h, shorten } from "../dom.js";
import { countParticles, methodOf } from "../methods.js";
import { nameOf } from "./job-facts.js";
import { action, engineLine } from "./job-parts.js";
import { jobProgress } from "./job-progress.js";
import { isActive, isSimulation } from "./job-run.js";
import { failure, warningList } from "./warnings.js";

const OPERATOR = "operator";
const LONGEST_NAME = 200;
const unfolded = new Set(); // the jobs whose settings are open, so that they stay so from tab to tab

function machinery(job) {
  const { spec, result } = job;
  const sweeps = result?.sweeps ?? spec.sweeps;
  const facts = [
    isSimulation(job) ? "Simulation" : methodOf(job).title,
    !isSimulation(job) && countParticles(job),
    Number.isInteger(sweeps) && formatCount(sweeps, "sweep"),
    (result?.replicates ?? spec.replicates) > 1 && formatCount(result?.replicates ?? spec.replicates, "replicate"),
    spec.copy === "eager" && "eager copies",
    `seed ${spec.seed}`,
  ];
  return facts.filter(Boolean).join(" · ");
}

function settings(job) {
  const { spec, result } = job;
  const priors = result?.priors ?? (spec.priors === "auto" ? null : spec.priors) ?? {};
  const inferred = new Set([...Object.keys(priors), ...(spec.estimate ?? [])]);
  const given = Object.entries(spec.params ?? {});
  const assigned = (entries) => entries.map(([name, value]) => `${name} = ${shorten(JSON.stringify(value))}`);
  // Until the model has chosen its priors, nobody knows which parameters have one.
  const isOpen = spec.priors === "auto" && !result?.priors;
  const rows = [
    ["Method", [machinery(job), engineLine(result)]],
    ["Priors", isOpen ? ["The model's own"] : Object.entries(priors).map(([name, prior]) => `${name} ~ ${prior}`)],
    ["Estimated", spec.estimate ?? []],
    [isOpen ? "Given" : "Fixed", assigned(given.filter(([name]) => !inferred.has(name)))],
    ["Started from", assigned(given.filter(([name]) => inferred.has(name)))],
    ["Data", result?.notes ?? []],
  ];
  return rows
    .filter(([, lines]) => lines.length)
    .map(([term, lines]) => [h("dt", null, term), lines.filter(Boolean).map((line) => h("dd", null, line))]);
}

/** The job's name, which gives way to a field while it is being changed. */
function heading(alert, renamed) {
  const [title, status] = [h("h1", { class: "job-title" }), h("span")];
  const input = h("input", { "aria-label": "Name", maxlength: LONGEST_NAME });
  const rename = button("Rename", () => edit(true), { class: "quiet" });
  const shown = h("div", { class: "row" }, title, status, rename);
  const form = h(
    "form",
    { class: "row renaming", hidden: true, onsubmit, onkeydown: ({ key }) => key === "Escape" && edit(false) },
    input,
    h("button", { class: "primary" }, "Save"),
    button("Keep the name", () => edit(false), { class: "quiet" }),
  );
  let current;

  function edit(isEditing) {
    [shown.hidden, form.hidden] = [isEditing, !isEditing];
    if (!isEditing) return rename.focus();
    input.value = title.textContent;
    input.focus();
    input.select();
  }

  async function onsubmit(event) {
    event.preventDefault();
    fill(alert);
    try {
      renamed((await patch(`jobs/${current.id}`, { name: input.value })).name);
      edit(false);
    } catch (error) {
      fill(alert, error.message);
    }
  }

  function update(job, name) {
    current = job;
    if (title.textContent !== name) fill(title, name);
    if (status.textContent !== job.status) fill(status, badge(job.status));
  }
  return { nodes: [shown, form], update };
}

export function header(dataset) {
  const alert = errorBox();
  const [facts, control, list, below] = [h("p", { class: "muted small job-title" }), h("div"), h("dl"), h("div")];
  const ontoggle = () => (fold.open ? unfolded.add(latest.id) : unfolded.delete(latest.id));
  const summary = h("summary");
  const fold = h("details", { class: "job-settings small", ontoggle }, summary, list);
  const progress = jobProgress();
  const title = heading(alert, (name) => update(Object.assign(latest, { name })));
  let [latest, shown] = [null, null];

  function update(job) {
    latest = job;
    const name = nameOf(job, dataset?.name);
    title.update(job, name);
    document.title = `${name}, ${job.status} · lazysmc`;
    const sources = job.name ? [job.spec.model, dataset?.name] : [];
    const owner = job.owner && job.owner !== OPERATOR ? ` by ${job.owner}` : "";
    fill(facts, [...sources, `Submitted ${formatTime(job.created)}${owner}`].filter(Boolean).join(" · "));
    progress.update(job);
    if (shown === job.status) return; // rebuilding would take the focus from a button
    if (shown === null) fold.open = unfolded.has(job.id);
    const hadControl = shown !== null && isActive({ status: shown }) === isActive(job);
    const hadFocus = control.contains(document.activeElement);
    shown = job.status;
    if (!hadControl) fill(control, controlOf(job, alert));
    if (hadFocus) control.firstChild.focus();
    fill(list, settings(job));
    const notes = job.result?.notes?.length;
    fill(summary, "Settings", notes > 0 && `, and ${formatCount(notes, "note")} on the data`);
    fill(below, failure(job), warningList(job));
  }
  const top = h("div", { class: "job-top" }, h("div", null, title.nodes, facts), control);
  return { node: h("header", { class: "job-header" }, top, fold, alert, progress.node, below), update };
}

function controlOf(job, alert) {
  if (isActive(job)) return action("Cancel", alert, () => post(`jobs/${job.id}/cancel`), { class: "danger" });
  return h("a", { class: "button", href: `#/new/${job.id}` }, "Change and run again");
}
