// What a model calls its values. `owner` is a job or a live filter.
// A label is `{title, unit, show}`, where `show` is null, or a rising map to the scale on which people read the value.

// As in the library's `results/labels.py`.
const FUNCTIONS = new Map([
  ["exp", Math.exp],
  ["expm1", Math.expm1],
  ["sqrt", (value) => Math.sqrt(Math.max(value, 0))],
  ["logistic", (value) => 1 / (1 + Math.exp(-value))],
]);
const PREPARED = " (prepared)";
const REPORTED = " (reported)"; // a value that has the name of a parameter that is inferred
const noted = new Map();

/** A job that is running, or that an earlier version stored, has its labels only from its observations. */
export function noteLabels(owner, observations) {
  if (observations?.value_labels) noted.set(owner.id, observations.value_labels);
}

const labelsOf = (owner) => owner?.result?.labels ?? noted.get(owner?.id);
const own = (table, name) => (table && Object.hasOwn(table, name) ? table[name] : undefined);
const indexed = (name, path) => (path.length ? `${name}[${path.join(",")}]` : name);

/** A symbol, such as `x` or `y_n`, stays as it is written. */
function inWords(name) {
  if (!/^[a-z]{3}/.test(name)) return name;
  return name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
}

function labelOf({ title, unit = null, show = [] }) {
  const next = (value, step) => (typeof step === "number" ? step * value : FUNCTIONS.get(step)(value));
  function map(value) {
    const shown = typeof value === "number" ? show.reduce(next, value) : null;
    return Number.isFinite(shown) ? shown : null;
  }
  return { title, unit, show: show.length ? map : null };
}

/** A name may end in a component or in the name of a series, as `rate[north][1]` does. */
function find(tables, name) {
  const [, base = name, rest = ""] = name.match(/^([^[]+)(\[.*\])$/s) ?? [];
  const plain = base.endsWith(REPORTED) ? base.slice(0, -REPORTED.length) : base;
  for (const table of tables) {
    const exact = own(table, name) ?? own(table, plain + rest);
    if (exact) return labelOf(exact);
    const whole = own(table, plain);
    if (whole) return labelOf({ ...whole, title: whole.title + rest });
  }
  return labelOf({ title: inWords(base) + rest });
}

/** Of anything in a step's summary, which has the parameters that are inferred too. */
export function valueLabel(owner, name, path = []) {
  const labels = labelsOf(owner);
  const priors = owner?.result?.priors ?? owner?.spec?.priors;
  const inferred = Object.keys(typeof priors === "object" ? (priors ?? {}) : {});
  const stem = (text) => text.split("[")[0];
  if (inferred.some((each) => stem(each) === stem(name))) return parameterLabel(owner, indexed(name, path));
  return find([labels?.values, labels?.parameters], indexed(name, path));
}

export function parameterLabel(owner, name) {
  return find([labelsOf(owner)?.parameters], name);
}

function columnOf(owner, column) {
  const columns = labelsOf(owner)?.columns ?? [];
  if (typeof column !== "string") return columns[column ?? 0];
  const named = columns.find(({ name }) => name === column || name + PREPARED === column);
  // Columns without names go by "observation", or "observation[1]".
  const place = columns.every(({ name }) => name === null) && column.match(/^observation(?:\[(\d+)\])?$/);
  return named ?? (place ? columns[Number(place[1] ?? 0)] : undefined);
}

/** Of a column of the observations as the model sees them. `column` is its name in the data, its position, or null. */
export function observedLabel(owner, column) {
  const found = columnOf(owner, column);
  if (found?.title) return labelOf(found);
  const name = found?.name ?? (typeof column === "string" ? column : `Observed${column ? ` ${column}` : ""}`);
  return labelOf({ title: labelsOf(owner)?.prepared && !name.endsWith(PREPARED) ? name + PREPARED : name });
}

/** The `{name, path}` of the reported value that the column measures, or null if the model does not say. */
export function measuredBy(owner, column) {
  const measures = columnOf(owner, column)?.measures;
  if (!measures) return null;
  const [, name = measures, path] = measures.match(/^(.+)\[([\d,]+)\]$/s) ?? [];
  return { name, path: path?.split(",").map(Number) ?? [] };
}

/** Whether the model has labelled the column, so that what it does not say the column measures, it does not. */
export function isLabelled(owner, column) {
  return Boolean(columnOf(owner, column)?.title);
}

export function titled({ title, unit }) {
  return unit ? `${title} (${unit})` : title;
}
