// A model's parameters in the form: each is fixed at a value, or estimated under a prior.

import { post } from "../api.js";
import { button, fill, h } from "../dom.js";
import { firstPrior, numbersOf } from "./new-families.js";
import { readFields, schemaFields } from "./new-fields.js";
import { priorEditor } from "./new-prior.js";

const AUTO = "auto";
const PART = /^(\w+)(\[\d+(, ?\d+)*\])+$/;

export const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

/**
 * `start` has a request's `params`, and its `priors` or `estimate`, unless what to estimate `isUndecided`.
 * `onChange()` is called after a change that sends up no input event.
 */
export function parameterPanel(model, start, isUndecided, onChange, signal) {
  const schemas = model.parameters.properties ?? {};
  const fields = schemaFields(model.parameters, "param", start.params ?? {});
  const rows = new Map();
  const list = h("div");
  const note = h("p", { class: "hint" });
  // "auto", or by name a prior's text or "auto"; null until the user or an earlier job has decided.
  let asked = start.estimate ? Object.fromEntries(start.estimate.map((name) => [name, AUTO])) : (start.priors ?? {});
  if (isUndecided) asked = null;
  let suggested = {};
  let view = {};

  /** By name, for those that are estimated. */
  function entries() {
    const priors = asked ?? (view.estimatesUnasked ? AUTO : {});
    return priors === AUTO ? Object.fromEntries(Object.keys(view.own ?? {}).map((name) => [name, AUTO])) : priors;
  }

  function decide(name, prior) {
    asked = { ...entries(), [name]: prior };
    if (prior === undefined) delete asked[name];
    draw();
    onChange();
  }

  function fallback(name) {
    const parameter = name.split("[")[0];
    const value = readFields(fields)[parameter] ?? schemas[parameter]?.default;
    return firstPrior(numbersOf(schemas[parameter] ?? {}) ?? {}, value);
  }

  const isOwn = (name, prior) => prior === AUTO && (!view.own || name in view.own);

  function addRow(name, field) {
    const schema = schemas[name.split("[")[0]] ?? {};
    const title = field ? (schema.title ?? name) : name;
    const [label, input, fault, hint] = field ? field.element.children : [h("span", null, name)];
    const mode = h(
      "select",
      { id: `mode-${name}`, "aria-label": `${title}: estimated or fixed` },
      h("option", { value: "estimated" }, "Estimated"),
      h("option", { value: "fixed" }, "Fixed"),
    );
    // Not on "change": the form redraws on "input", which would put the menu back as it was.
    mode.addEventListener("input", () => decide(name, mode.value === "fixed" ? undefined : view.own?.[name] ? AUTO : fallback(name)));
    const from = h("span", { class: "hint" }, "to start from");
    const value = h("div", { class: "parameter-value" }, input, from, fault);
    const node = h("div", { class: "parameter" }, h("div", { class: "parameter-name" }, label, hint), mode, value);
    node.classList.toggle("wide", Boolean(field?.element.classList.contains("wide")));
    const drawn = async (text) => {
      const { priors } = await post("priors", { model: model.name, params: readFields(fields), priors: { [name]: text } }, signal);
      return priors[name];
    };
    const about = { name, title, isWhole: numbersOf(schema)?.type === "integer", drawn, onEdit: (text) => decide(name, text) };
    rows.set(name, { node, mode, value, from, about, holdsNumbers: Boolean(numbersOf(schema)), editor: null });
    list.append(node);
  }

  function draw() {
    const chosen = view.takes ? entries() : {};
    for (const name of Object.keys(chosen)) if (!rows.has(name)) addRow(name);
    for (const [name, row] of rows) {
      const isEstimated = Object.hasOwn(chosen, name);
      const hasPrior = isEstimated && view.takes === "priors";
      const text = hasPrior && (chosen[name] !== AUTO ? chosen[name] : isOwn(name, AUTO) ? view.own?.[name] : fallback(name));
      row.holdsNumbers ||= isEstimated;
      row.mode.hidden = !row.holdsNumbers || !view.takes;
      row.mode.value = isEstimated ? "estimated" : "fixed";
      row.value.hidden = hasPrior && !row.value.querySelector("[aria-invalid=true]") && !isList(name);
      row.from.hidden = !isEstimated || !schemas[name];
      if (text && node.open) {
        row.editor ??= priorEditor(row.about, signal);
        if (!row.editor.element.isConnected) row.node.append(row.editor.element);
        row.editor.show(text);
      } else if (!text) {
        row.editor?.element.remove();
        row.editor = null;
      }
    }
    const count = Object.keys(chosen).length;
    const isPending = view.takes && !view.own && (asked ?? (view.estimatesUnasked && AUTO)) === AUTO;
    const fixed = fields.filter(({ name }) => !Object.hasOwn(chosen, name)).length;
    fill(tally, isPending ? "" : [count && `${count} estimated`, fixed && `${fixed} fixed`].filter(Boolean).join(", "));
    fill(note, explanation(isPending));
    restore.hidden = view.takes !== "priors" || !Object.keys(view.own ?? {}).length || isSame(chosen, ownEntries());
    parts.hidden = !view.takes || !fields.some(({ name }) => isList(name) && numbersOf(schemas[name]));
  }

  /** Its value gives the length, also under a prior. */
  const isList = (name) => (schemas[name]?.anyOf ?? [schemas[name]]).some((option) => option?.type === "array");
  const ownEntries = () => Object.fromEntries(Object.keys(view.own).map((name) => [name, AUTO]));

  function explanation(isPending) {
    if (!fields.length) return "This model has none.";
    if (!view.takes) return "The method that is chosen below keeps every parameter fixed.";
    if (isPending) return "The model chooses which to estimate, and their priors, once it has the data.";
    if (view.takes === "estimate") return "Maximum likelihood needs no priors.";
    return "A prior says which values are plausible. The fit then narrows it down.";
  }

  function setAll(priors) {
    asked = priors;
    draw();
    onChange();
  }

  function addPart() {
    const name = part.value.trim();
    const isPart = isList(PART.exec(name)?.[1]);
    fill(partFault, !isPart && "Write the name of a list and a place in it, counted from 0.");
    if (!isPart) return;
    part.value = "";
    decide(name, fallback(name));
    rows.get(name).mode.focus();
  }

  const tally = h("span", { class: "tally" });
  const restore = button("Use the model's own priors", () => [setAll(AUTO), summary.focus()], { class: "quiet" });
  const example = `${fields.find(({ name }) => isList(name))?.name}[0]`;
  const part = h("input", { id: "part", placeholder: example, spellcheck: "false", autocomplete: "off" });
  part.addEventListener("keydown", (event) => event.key === "Enter" && [event.preventDefault(), addPart()]);
  const partFault = h("p", { class: "fault", role: "alert" });
  const partLabel = h("label", { for: "part", class: "small" }, "Estimate one number of a list");
  const parts = h("div", { class: "row parts" }, partLabel, part, button("Add", addPart), partFault);
  const summary = h("summary", null, "Parameters and priors", tally);
  const top = h("div", { class: "row spread parameters-top" }, note, restore);
  const node = h("details", { class: "fold", ontoggle: draw }, summary, top, list, parts);
  for (const field of fields) addRow(field.name, field);

  return {
    node,
    fields,
    editors: () => [...rows.values()].map((row) => row.editor).filter(Boolean),
    params: () => readFields(fields),
    isUndecided: () => asked === null,
    fixAll: () => setAll({}),
    /** As a request has them. */
    priors() {
      const isAllOwn = (asked ?? (view.estimatesUnasked && AUTO)) === AUTO;
      if (isAllOwn && !isSame(view.own, {})) return AUTO;
      const texts = Object.entries(entries()).map(([name, prior]) => [name, prior !== AUTO || isOwn(name, prior) ? prior : fallback(name)]);
      return texts.length ? Object.fromEntries(texts) : undefined;
    },
    estimated: () => Object.keys(entries()),
    /** Values that suit the data take the place of those that suited the last, but not of the user's. */
    suggest(values, { onlyNote = false } = {}) {
      const now = readFields(fields);
      for (const field of onlyNote ? [] : fields) {
        const isFree = field.check() && (now[field.name] === undefined || isSame(now[field.name], suggested[field.name]));
        if (isFree && (field.name in values || field.name in suggested)) field.write(values[field.name]);
      }
      suggested = values;
    },
    /** `own` are the model's priors, if known. `takes` is the method's option for what to estimate, if it has one. */
    update(changes) {
      view = { ...view, ...changes };
      draw();
    },
    /** Opens the row of a prior that the server has refused, and gives its editor. */
    editorFor(message) {
      const name = [...rows.keys()].find((each) => new RegExp(`(prior of |^)${each.replace(/[[\]]/g, "\\$&")}[:, ]`).test(message));
      if (!name) return undefined;
      node.open = true;
      draw();
      return rows.get(name).editor ?? undefined;
    },
  };
}
