// The data's own time axis.

import { plain } from "./theme.js";

const DATE = /^\d{4}-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?)?$/;
const LONGEST_TICK = 14;

function instant(text) {
  const iso = String(text).replace(" ", "T");
  if (!iso.includes("T")) return Date.parse(iso);
  return Date.parse(/(Z|[+-]\d\d:?\d\d)$/.test(iso) ? iso : `${iso}Z`);
}

/**
 * From each step's time and label: `x`, the `layout` of the axis, and `within(range)`, the steps in view.
 * Dates get a calendar; other short labels become the ticks.
 */
export function timeAxis(times, labels = []) {
  const labelled = times.length > 0 && times.every((_, step) => typeof labels?.[step] === "string");
  const instants = labelled && labels.every((label) => DATE.test(label)) ? labels.map(instant) : [Number.NaN];
  const dated = !instants.some(Number.isNaN);
  // Plotly would read a bare number on a calendar in the reader's own time zone.
  const places = dated ? instants : times;
  const x = dated ? instants.map((each) => new Date(each).toISOString().slice(0, -1)) : times;
  const counted = !dated && times.every((time, step) => time === step);
  const layout = dated
    ? { type: "date" }
    : { type: "linear", title: counted ? "Step" : "Time", exponentformat: "none" };

  const worded = labelled && !dated && labels.some((label) => Number.isNaN(Number(label)));
  if (worded && labels.every((label) => label.length <= LONGEST_TICK)) {
    const steps = [...new Set([0, 1, 2, 3].map((part) => Math.round((part * (times.length - 1)) / 3)))];
    layout.title = "";
    layout.tickvals = steps.map((step) => times[step]);
    layout.ticktext = steps.map((step) => plain(labels[step]));
  } else if (!dated && times.length < 8 && times.every(Number.isInteger)) {
    layout.tickvals = times;
  }

  function within(range) {
    if (!range) return [0, places.length];
    const [low, high] = dated ? range.map((end) => instant(end.replace(/ (\d\d)$/, " $1:00"))) : range;
    const first = places.findIndex((place) => place >= low);
    const last = places.findLastIndex((place) => place <= high);
    return [Math.max(first - 1, 0), last + 2];
  }
  return { x, layout, within };
}

export function axisOf(records) {
  return timeAxis(
    records.map((record) => record.time),
    records.map((record) => record.time_label),
  );
}
