// The form's method and its options. They come from the API's own description, so a new one appears by itself.

import { get } from "../api.js";
import { fill, h } from "../dom.js";
import { methods, usualMethod } from "../methods.js";
import { DATA_FIELDS } from "./data-step.js";
import { grid, readFields, schemaFields } from "./new-fields.js";

const ELSEWHERE = ["model", "task", "steps", "times", "params", "priors", "estimate", ...DATA_FIELDS];
const MAIN = ["name", "particles", "sweeps", "time_limit", "replicates", "seed"];
const KINDS = [
  ["priors", "Estimate under priors"],
  ["estimate", "Estimate by maximum likelihood"],
  [null, "Keep the parameters fixed"],
];

const capital = (text) => text.replace(/^ess\b|^./, (start) => start.toUpperCase());

/** The option in which the method is told what to estimate, or null. */
export const takenBy = (method) => KINDS.find(([option]) => !option || method.options.includes(option))[0];

export async function settingsSchema(signal) {
  const { components } = await get("../openapi.json", signal);
  const own = Object.entries(components.schemas.JobSpec.properties).filter(([name]) => !ELSEWHERE.includes(name));
  for (const [name, property] of own) {
    property.title = capital(name.replaceAll("_", " "));
    // The server takes a column's name or a date as it is typed, also where it takes a list of them.
    property.bare = property.anyOf?.some(({ type, items }) => [type, items?.type].includes("string"));
  }
  return { properties: Object.fromEntries(own) };
}

export function settingsPanel(schema, values) {
  const all = schemaFields(schema, "setting", values);
  const named = (wanted) => all.find(({ name }) => name === wanted);
  const chooser = named("method");
  const usual = h("option", { value: "" }, "Automatic");
  const group = ([option, label]) => {
    const own = methods.filter((method) => takenBy(method) === option);
    return h("optgroup", { label }, own.map(({ name, title }) => h("option", { value: name }, capital(title))));
  };
  fill(chooser.input, usual, KINDS.map(group)).value = values.method ?? "";
  chooser.element.classList.add("wide");
  const main = [chooser, ...MAIN.map(named)];
  const more = h("details", null, h("summary", null, "More settings"), grid(all.filter((field) => !main.includes(field))));
  const tally = h("span", { class: "tally" });
  const isOption = (name) => methods.some(({ options }) => options.includes(name));
  const inUse = () => all.filter(({ element }) => !element.hidden);

  return {
    node: h("details", { class: "fold" }, h("summary", null, "Method and settings", tally), grid(main), more),
    named,
    fields: inUse,
    read: () => readFields(inUse()),
    chosenMethod: () => methods.find(({ name }) => name === chooser.input.value),
    /** Shows the options of the method, and of the model's own filter where that runs inside it. */
    update(model, automatic) {
      const method = this.chosenMethod() ?? automatic;
      const inner = model && !method.one_pass && usualMethod({ model: model.name });
      const options = [...method.options, ...(inner?.one_pass ? inner.options : [])];
      for (const { name, element } of all) element.hidden = isOption(name) && !options.includes(name);
      named("time_limit").element.hidden ||= named("sweeps").input.value.trim() !== "auto";
      fill(usual, model ? `Automatic: ${automatic.title}` : "Automatic");
      fill(chooser.element.querySelector(".hint"), model && method.description);
      fill(tally, model && capital(method.title));
    },
  };
}
