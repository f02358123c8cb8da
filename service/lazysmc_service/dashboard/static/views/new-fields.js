// Form fields from a JSON schema. A field holds text; an empty one leaves the choice to the server.

import { h } from "../dom.js";

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const BOUNDS = [
  ["minimum", "at least", (value, bound) => value >= bound],
  ["exclusiveMinimum", "more than", (value, bound) => value > bound],
  ["maximum", "at most", (value, bound) => value <= bound],
  ["exclusiveMaximum", "less than", (value, bound) => value < bound],
];

/** The property with its reference followed, and with "X, auto or null" reduced to X. */
function resolve(property, schema) {
  const isAuto = (option) => String(option.enum) === "auto";
  const options = (property.anyOf ?? []).filter((option) => option.type !== "null" && !isAuto(option));
  const merged = options.length === 1 ? { ...options[0], ...property, auto: property.anyOf.some(isAuto) } : property;
  return { ...schema.$defs?.[merged.$ref?.split("/").at(-1)], ...merged };
}

function toText(value, property) {
  if (value === null || value === undefined) return "";
  if (property.type === "string" || (property.auto && value === "auto")) return value;
  if (property.type !== "array") return JSON.stringify(value);
  return JSON.stringify(value).replace(
    /"(?:[^"\\]|\\.)*"|\],\[|,/g,
    (part) => ({ ",": ", ", "],[": "],\n [" })[part] ?? part,
  );
}

function parseNumber(text, property) {
  if (!DECIMAL.test(text)) throw new Error("Write a number, such as 2500 or 0.25, with no commas.");
  const value = Number(text);
  if (property.type === "integer" && !Number.isInteger(value)) throw new Error("Write a whole number.");
  if (!Number.isFinite(value) || (property.type === "integer" && !Number.isSafeInteger(value))) {
    throw new Error("That is too large for a browser to send exactly.");
  }
  for (const [name, words, holds] of BOUNDS) {
    if (name in property && !holds(value, property[name])) throw new Error(`Must be ${words} ${property[name]}.`);
  }
  return value;
}

function parse(text, property) {
  if (property.type === "string") return text;
  if (property.auto && text.trim() === "auto") return "auto";
  if (property.type === "number" || property.type === "integer") return parseNumber(text.trim(), property);
  if (property.bare && !/^\s*["[{]/.test(text)) return text;
  try {
    return JSON.parse(text);
  } catch {
    throw new Error(
      property.type === "array" ? "Write a list, such as [1, 2.5]." : 'Write JSON, such as 2.5 or "text".',
    );
  }
}

function control(property, usual, required) {
  const choices = property.type === "boolean" ? [true, false] : property.enum;
  if (choices) {
    const words = (choice) => (typeof choice === "boolean" ? (choice ? "yes" : "no") : String(choice));
    return h(
      "select",
      null,
      usual ? null : h("option", { value: "" }, required ? "Choose…" : "automatic"),
      choices.map((choice) => h("option", { value: toText(choice, property) }, words(choice))),
    );
  }
  const props = { placeholder: required ? "required" : usual || "automatic", spellcheck: "false", autocomplete: "off" };
  const rows = usual.split("\n").length;
  return rows > 1 ? h("textarea", { ...props, rows: Math.min(rows, 10), wrap: "off" }) : h("input", props);
}

/** `values` are the starting values, by name. `prefix` keeps a parameter's id apart from a setting's. */
export function schemaFields(schema, prefix, values) {
  return Object.entries(schema.properties ?? {}).map(([name, raw]) => {
    const property = resolve(raw, schema);
    const id = `${prefix}-${name}`;
    const usual = toText(property.default, property);
    const required = schema.required?.includes(name);
    const input = control(property, usual, required);
    input.id = id;
    input.value = Object.hasOwn(values, name) ? toText(values[name], property) : usual;
    input.setAttribute("aria-describedby", `${id}-fault ${id}-hint`);
    const fault = h("p", { class: "fault", id: `${id}-fault` });
    const field = {
      name,
      input,
      element: h(
        "div",
        { class: usual.split("\n").some((line) => line.length > 28) ? "field wide" : "field" },
        h("label", { for: id }, property.title ?? name),
        input,
        fault,
        h("p", { class: "hint", id: `${id}-hint` }, property.description),
      ),
      /** Undefined where the default stands. Throws if the text is at fault. */
      read() {
        if (input.value.trim() === "") {
          if (required) throw new Error("This needs a value.");
          return usual && raw.anyOf?.some((option) => option.type === "null") ? null : undefined;
        }
        return input.value === usual ? undefined : parse(input.value, property);
      },
      /** Without a value, it goes back to its default. */
      write(value) {
        input.value = value === undefined ? usual : toText(value, property);
      },
      blame(message) {
        fault.textContent = message;
        input.ariaInvalid = String(Boolean(message));
      },
      check() {
        field.blame("");
        try {
          field.read();
        } catch (error) {
          field.blame(error.message);
        }
        return !fault.textContent;
      },
    };
    if (usual && raw.anyOf && !property.auto) input.placeholder = "none";
    input.addEventListener("change", field.check);
    input.addEventListener("input", () => field.blame(""));
    return field;
  });
}

/** The values that are readable and differ from their defaults. */
export function readFields(fields) {
  const entries = fields.flatMap((field) => {
    try {
      return [[field.name, field.read()]];
    } catch {
      return [];
    }
  });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

export function grid(fields) {
  const elements = fields.map((field) => field.element);
  return h("div", { class: "fields" }, elements);
}

/** A field of full width, for an input that comes from no schema. */
export function labelled(label, input, ...notes) {
  const field = h("div", { class: "field wide" }, h("label", { for: input.id }, label), input, notes);
  return h("div", { class: "fields" }, field);
}

/** Checks every field, and takes the user to the first that is at fault. */
export function allReadable(fields) {
  const [first] = fields.filter((field) => !field.check());
  if (first) reveal(first);
  return !first;
}

export function reveal(field) {
  for (let fold = field.input.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  field.input.focus();
}
