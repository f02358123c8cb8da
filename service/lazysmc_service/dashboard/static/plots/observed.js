// The observations, sorted by their shape into columns over time or points in the plane.

import { isLabelled, measuredBy, observedLabel } from "../labels.js";
import { isPoint, plane, scatter } from "./plane.js";
import { MOST_COMPONENTS, extent, finite } from "./series.js";
import { colour, ink } from "./theme.js";
import { timeAxis } from "./time.js";

const MOST_POINTS = 2000;

// A column's `measures` is null if it measures no reported value, and undefined if the model does not say.
const asGiven = (name, index) => ({ label: name ?? `Data${index ? ` ${index}` : ""}`, unit: null, measures: null });

function asObserved(owner, column) {
  const { title, unit } = observedLabel(owner, column);
  return { label: title, unit, measures: isLabelled(owner, column) ? measuredBy(owner, column) : undefined };
}

/** From the API's reply. Data with no picture, such as words or a tree, give only `others`, their values. */
export function shapeObservations({ steps, columns: names, times, labels, values, as_given, prepared }, owner) {
  const axis = timeAxis(times, labels, steps);
  const present = values.filter((value) => value !== null);
  if (present.every(Array.isArray) && present.some((rows) => rows.length && rows.every(isPoint))) {
    return { axis, steps, names, columns: [], points: values };
  }
  const rows = values.map((value) => (Array.isArray(value) ? value : [value]));
  const width = Math.min(extent(rows.map((row) => row.length))[1], MOST_COMPONENTS);
  const columns = Array.from({ length: width }, (_, index) => ({
    ...(as_given && prepared ? asGiven(names?.[index], index) : asObserved(owner, names?.[index] ?? index)),
    name: names?.[index] ?? null,
    index,
    steps,
    values: rows.map((row) => finite(row[index])),
  }));
  const filled = columns.filter((column) => column.values.some((value) => value !== null));
  return filled.length ? { axis, steps, columns: filled, prepared } : { axis, steps, columns: [], others: values };
}

const average = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** How a band's mean follows a column: its `distance` in units of the column's spread, and the column's `slope` on it. */
function fit(column, { steps, mean, outer }) {
  const means = new Map(steps.map((step, at) => [step, mean[at]]));
  const pairs = column.steps.flatMap((step, at) => (means.has(step) ? [[column.values[at], means.get(step)]] : []));
  const both = pairs.filter((pair) => !pair.includes(null));
  const [low, high] = extent(both.map(([value]) => value));
  const height = extent(outer[1])[1] - extent(outer[0])[0];
  if (!both.length || height < 0.15 * (high - low)) return { distance: Infinity }; // the data would flatten the band
  const seen = column.values.filter((value) => value !== null);
  const [centre, middle] = [average(seen), average(both.map(([, fitted]) => fitted))];
  const variance = average(seen.map((value) => (value - centre) ** 2));
  const covariance = average(both.map(([value, fitted]) => value * (fitted - middle)));
  return {
    distance: Math.sqrt(average(both.map(([value, fitted]) => (value - fitted) ** 2)) / variance),
    slope: covariance / average(both.map(([, fitted]) => (fitted - middle) ** 2)),
  };
}

/**
 * For each column, the band of the value that it measures, or null. Where the model does not say, it is the band
 * that follows it most closely, if any does. Among several, one may be near by chance, so the test is then stricter.
 */
export function closestValues(columns, bands) {
  const follows = ({ distance, slope }) => (bands.length === 1 ? distance <= 1.1 : distance <= 0.85 && !(slope > 1.4));
  return columns.map((column) => {
    const { measures } = column;
    if (measures !== undefined) {
      const place = bands.findIndex(({ name, path }) => name === measures?.name && `${path}` === `${measures.path}`);
      return place < 0 ? null : place;
    }
    const distances = bands.map((band) => fit(column, band)).map((each) => (follows(each) ? each.distance : Infinity));
    const least = Math.min(...distances);
    return least < Infinity ? distances.indexOf(least) : null;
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
  const ring = { symbol: "ring", size: 10, color: colour(1) };
  const latest = scatter(between(observed, done - 1, done), "Latest step", ring);
  return plane([backdrop(observed, done), latest], observed.names ?? undefined);
}
