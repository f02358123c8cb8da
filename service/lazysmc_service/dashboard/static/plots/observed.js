// The observations, sorted by their shape into columns over time or points in the plane.

import { isPoint, plane, scatter } from "./plane.js";
import { MOST_COMPONENTS, extent, finite } from "./series.js";
import { colour, ink } from "./theme.js";
import { timeAxis } from "./time.js";

const MOST_POINTS = 2000;

/** From the API's reply. Data with no picture, such as words or a tree, give neither columns nor points. */
export function shapeObservations({ steps, columns: names, times, labels, values }) {
  const axis = timeAxis(times, labels);
  const present = values.filter((value) => value !== null);
  if (present.every(Array.isArray) && present.some((rows) => rows.length && rows.every(isPoint))) {
    return { axis, steps, names, columns: [], points: values };
  }
  const rows = values.map((value) => (Array.isArray(value) ? value : [value]));
  const width = Math.min(extent(rows.map((row) => row.length))[1], MOST_COMPONENTS);
  const columns = Array.from({ length: width }, (_, index) => ({
    label: `Observed ${names?.[index] ?? (width > 1 ? index : "values")}`,
    steps,
    values: rows.map((row) => finite(row[index])),
  }));
  return { axis, steps, columns: columns.filter((column) => column.values.some((value) => value !== null)) };
}

/** How far a band's mean lies from a column, in units of the column's own spread. */
function distance(column, { mean, outer }) {
  const pairs = column.steps.map((step, at) => [column.values[at], mean[step] ?? null]);
  const both = pairs.filter((pair) => !pair.includes(null));
  const seen = column.values.filter((value) => value !== null);
  const centre = seen.reduce((sum, value) => sum + value, 0) / seen.length;
  const spread = Math.sqrt(seen.reduce((sum, value) => sum + (value - centre) ** 2, 0) / seen.length);
  const [low, high] = extent(both.map(([value]) => value));
  const height = extent(outer[1])[1] - extent(outer[0])[0];
  if (!both.length || height < 0.15 * (high - low)) return Infinity; // the data would flatten the band
  return Math.sqrt(both.reduce((sum, [value, fitted]) => sum + (value - fitted) ** 2, 0) / both.length) / spread;
}

/** For each column, the band that follows it most closely, or null if none is on its scale. */
export function closestValues(columns, bands) {
  return columns.map((column) => {
    const distances = bands.map((band) => distance(column, band));
    const least = Math.min(...distances.filter(Number.isFinite));
    return least <= 1.1 ? distances.indexOf(least) : null;
  });
}

function between({ steps, points }, from, to) {
  return points.flatMap((rows, at) => (steps[at] >= from && steps[at] < to ? (rows ?? []) : []));
}

export function backdrop(observed, done = Infinity) {
  const points = between(observed, 0, done);
  const shown = points.filter((_, index) => index % Math.ceil(points.length / MOST_POINTS) === 0);
  const name = shown.length < points.length ? "Observed (a selection)" : "Observed";
  return scatter(shown, name, { size: 4, color: ink(0.3) });
}

export function observedPoints(observed, done) {
  const ring = { symbol: "circle-open", size: 10, color: colour(1), line: { width: 2 } };
  const latest = scatter(between(observed, done - 1, done), "Latest step", ring);
  return plane([backdrop(observed, done), latest], observed.names ?? undefined);
}
