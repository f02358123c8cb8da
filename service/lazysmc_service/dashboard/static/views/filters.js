// The live filters, and a form for a new one.

import { get, post } from "../api.js";
import { errorBox, fill, formatEvidence, formatNumber, formatTime, h } from "../dom.js";
import { methods } from "../methods.js";
import { action, emptyCard, table } from "./job-parts.js";
import { allReadable, grid, readFields, schemaFields } from "./new-fields.js";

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
    models.map(({ name }) => h("option", { value: name, selected: name === "local_level" }, name)),
  );
  let parameters = [];
  function choose() {
    parameters = schemaFields(models.find(({ name }) => name === choice.value).parameters, "parameter", {});
    fill(box, grid(parameters));
  }
  async function start() {
    if (!allReadable([...settings, ...parameters])) return;
    const { id } = await post("filters", {
      model: choice.value,
      params: readFields(parameters),
      ...readFields(settings),
    });
    location.hash = `#/filters/${id}`;
  }
  choose();
  const model = h("div", { class: "field" }, h("label", { for: choice.id }, "Model"), choice);
  return h(
    "section",
    { class: "card" },
    h("h2", null, "New live filter"),
    grid([{ element: model }, ...settings]),
    h("details", null, h("summary", null, "Parameters"), box),
    alert,
    action("Start filter", alert, start, { class: "primary" }),
  );
}

function row({ id, spec, parent, steps, log_evidence, updated }) {
  const name = [h("a", { href: `#/filters/${id}` }, spec.model), ` ${id.slice(0, 6)}`];
  const origin = parent && h("span", { class: "muted" }, `, a fork of ${parent.slice(0, 6)}`);
  return [
    [name, origin],
    formatNumber(spec.particles),
    formatNumber(steps),
    formatEvidence(log_evidence),
    formatTime(updated),
  ];
}

export async function show(root, [before], signal) {
  const [{ filters, next }, { models }] = await Promise.all([
    get(before ? `filters?before=${before}` : "filters", signal),
    get("models", signal),
  ]);
  fill(
    root,
    h("h1", null, "Live filters"),
    filters.length
      ? table(["Model", "Particles", "Steps", "Log evidence", "Updated"], filters.map(row))
      : emptyCard("No live filters yet", "A live filter takes its observations as they arrive."),
    next && h("p", null, h("a", { class: "button", href: `#/filters/older/${next}` }, "Older")),
    form(models.filter(({ reads }) => reads !== "tree")),
  );
}
