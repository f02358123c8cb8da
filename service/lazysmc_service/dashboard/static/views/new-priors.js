// The form's priors: a field for each parameter that can be inferred.

import { h } from "../dom.js";
import { methods } from "../methods.js";
import { grid, schemaFields } from "./new-fields.js";

const isNumber = (property) => (property.anyOf ?? [property]).some(({ type }) => type === "number");

export function priorFields(parameters, priors) {
  const numbers = Object.entries(parameters.properties ?? {}).filter(([, property]) => isNumber(property));
  // A job that is run again keeps its priors on vectors and whole numbers.
  const names = new Set([...numbers.map(([name]) => name), ...Object.keys(priors ?? {})]);
  const properties = [...names].map((name) => [name, { type: "string", title: `Prior of ${name}` }]);
  const fields = schemaFields({ properties: Object.fromEntries(properties) }, "prior", priors ?? {});
  for (const { input } of fields) input.placeholder = "fixed";
  return fields;
}

/** `own` is the checkbox for the model's own priors, which take the place of the fields. */
export function priorPanel(fields, own) {
  const boxes = h("div", { hidden: own.checked }, grid(fields));
  own.onchange = () => boxes.toggleAttribute("hidden", own.checked);
  const able = methods.filter(({ options }) => options.includes("priors"));
  const hint = [
    "Write a prior such as Gamma(2, 700), Normal(0, 1) or Uniform(0, 1), or auto for the model's own. These methods take priors.",
    ...able.map(({ name, description }) => `${name}: ${description}`),
  ].join(" ");
  return h(
    "details",
    { open: own.checked || fields.some(({ input }) => input.value) },
    h("summary", null, "Infer parameters"),
    h("p", { class: "hint" }, hint),
    h("p", null, h("label", null, own, " Use the model's own priors")),
    boxes,
  );
}
