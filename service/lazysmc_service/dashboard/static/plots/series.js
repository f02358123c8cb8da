// Numbers on their way to a plot.

const BUCKETS = 300;
export const MOST_COMPONENTS = 6;

/** A number, or null for a gap. JSON carries infinities and NaN as text. */
export function finite(value) {
  if (typeof value === "boolean") return Number(value);
  return typeof value === "number" && Number.isFinite(value) ? value : null;
}

export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value === null) continue;
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return [low, high];
}

export function pick(value, path) {
  return finite(path.reduce((part, index) => part?.[index], value));
}

/** The scalars in a reported value, each with its label and the indices that lead to it. */
export function components(name, value, path = []) {
  if (!Array.isArray(value)) return [{ name, path, label: path.length ? `${name}[${path.join(", ")}]` : name }];
  return value.flatMap((part, index) => components(name, part, [...path, index]));
}

/**
 * The indices worth drawing between `from` and `to`: all of a short series, and of a long one each
 * stretch's lowest in `lows` and highest in `highs`, so that no spike is lost.
 */
export function thin(lows, highs, [from, to]) {
  const end = Math.min(to, lows.length);
  const count = Math.max(end - from, 0);
  if (count <= 2 * BUCKETS) return Array.from({ length: count }, (_, index) => from + index);
  const size = Math.ceil(count / BUCKETS);
  const kept = new Set([from, end - 1]);
  for (let start = from; start < end; start += size) {
    let [low, high] = [start, start];
    for (let index = start; index < Math.min(start + size, end); index++) {
      if ((lows[index] ?? Infinity) < (lows[low] ?? Infinity)) low = index;
      if ((highs[index] ?? -Infinity) > (highs[high] ?? -Infinity)) high = index;
    }
    kept.add(low).add(high);
  }
  return [...kept].sort((a, b) => a - b);
}

export function take(values, indices) {
  return indices.map((index) => values[index]);
}
