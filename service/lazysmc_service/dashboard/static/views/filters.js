// The live filters, and the two ways to start one.

import { get, post } from "../api.js";
import { errorBox, fill, formatNumber, formatTime, h } from "../dom.js";
import { methods } from "../methods.js";
import { titleOf } from "./filter-header.js";
import { fileOf, nameOf } from "./job-facts.js";
import { action } from "./job-parts.js";
import { isSimulation } from "./job-run.js";
import { keepUpButton } from "./keep-up.js";
import { allReadable, grid, readFields, schemaFields } from "./new-fields.js";
import { stackedTable } from "./stacked-table.js";

const MOST_OFFERED = 4;

const settingsSchema = () => ({
  properties: {
    particles: { title: "Particles", type: "integer", minimum: 1, default: 1000 },
    method: { title: "Method", type: "string", enum: methods.filter((each) => each.one_pass).map(({ name }) => name) },
    seed: { title: "Seed", type: "integer", minimum: 0 },
  },
});

function form(models) {
  const alert = errorBox();
  const box = h("div");
  const settings = schemaFields(settingsSchema(), "setting", {});
  const choice = h(
    "select",
    { id: "filter-model", onchange: choose },
    h("option", { value: "" }, "Choose…"),
    models.map(({ name }) => h("option", { value: name }, name)),
  );
  let parameters = [];
  function choose() {
    parameters = schemaFields(models.find(({ name }) => name === choice.value)?.parameters ?? {}, "parameter", {});
    fill(box, grid(parameters));
  }
  async function start() {
    if (!choice.value) throw new Error("Choose a model first.");
    if (!allReadable([...settings, ...parameters])) return;
    const { id } = await post("filters", {
      model: choice.value,
      params: readFields(parameters),
      ...readFields(settings),
    });
    location.hash = `#/filters/${id}`;
  }
  const model = h("div", { class: "field" }, h("label", { for: choice.id }, "Model"), choice);
  return h(
    "details",
    { class: "card" },
    h("summary", null, "Or start from a model and parameters of your own"),
    h("p", { class: "muted" }, "A live filter does not fit its parameters, so give values that suit your data."),
    grid([{ element: model }]),
    box,
    h("details", { class: "filter-settings" }, h("summary", null, "Particles, method and seed"), grid(settings)),
    alert,
    action("Start filter", alert, start, { class: "primary" }),
  );
}

function row(filter, owned) {
  const { id, owner, parent, steps, updated } = filter;
  const facts = [owned && owner, id.slice(0, 6), parent && `a fork of ${parent.slice(0, 6)}`].filter(Boolean);
  const name = [h("a", { href: `#/filters/${id}` }, titleOf(filter)), h("div", { class: "muted small" }, facts.join(" · "))];
  return [name, formatNumber(steps), formatTime(updated)];
}

async function fromJobs(jobs, signal) {
  const alert = errorBox();
  const offers = [];
  for (const job of jobs) {
    const name = nameOf(job, await fileOf(job, signal));
    const link = h("a", { href: `#/jobs/${job.id}` }, name);
    const facts = h("div", { class: "muted small" }, [job.spec.columns?.join(", "), formatTime(job.created), job.id.slice(0, 6)].filter(Boolean).join(" · "));
    const start = keepUpButton(job, null, alert);
    start.ariaLabel = `Keep it up to date: ${name}`;
    offers.push(h("li", null, h("div", null, link, facts), start));
  }
  const advice = jobs.length
    ? "It has the job's data and fitted parameters, and goes on from there. Any finished job's page has this button too."
    : "First fit a model to the data that you have. Then press “Keep it up to date” on its result.";
  return h(
    "section",
    { class: "card" },
    h("h2", null, "Start one from a finished job"),
    h("p", { class: "muted" }, advice),
    alert,
    jobs.length ? h("ul", { class: "job-offers" }, offers) : h("a", { class: "button primary", href: "#/new" }, "New job"),
  );
}

export async function show(root, [before], signal) {
  const [{ filters, next }, { models }, { jobs }, me] = await Promise.all([
    get(before ? `filters?before=${before}` : "filters", signal),
    get("models", signal),
    get("jobs?status=succeeded&limit=50", signal),
    get("me", signal),
  ]);
  const usable = models.filter(({ reads }) => reads !== "tree");
  const fits = (job) => !isSimulation(job) && !job.spec.by && usable.some(({ name }) => name === job.spec.model);
  const owned = filters.some(({ owner }) => owner !== me.name);
  const rows = filters.map((filter) => row(filter, owned));
  fill(
    root,
    h("h1", null, "Live filters"),
    h("p", { class: "muted" }, "A live filter keeps a forecast up to date: give it each new row as it comes."),
    rows.length > 0 && h("div", { class: "card" }, stackedTable(["Filter", "Steps", "Updated"], rows, "compared")),
    next && h("p", null, h("a", { class: "button", href: `#/filters/older/${next}` }, "Older")),
    await fromJobs(jobs.filter(fits).slice(0, MOST_OFFERED), signal),
    form(usable),
  );
}
