// What a model calls its values. `owner` is a job or a live filter.
// A label is `{title, unit, show}`, where `show` is null, or a rising map to the scale on which people read the value.

const bare = (title) => ({ title, unit: null, show: null });

export function valueLabel(_owner, name, path = []) {
  return bare(path.length ? `${name}[${path.join(", ")}]` : name);
}

/** Of a column of the observations as the model sees them. `column` is its name in the data, or null. */
export function observedLabel(_owner, column) {
  return bare(column ?? "Observed");
}

export function parameterLabel(_owner, name) {
  return bare(name);
}

/** The `{name, path}` of the reported value that the column measures, or null if the model does not say. */
export function measuredBy(_owner, _column) {
  return null;
}
