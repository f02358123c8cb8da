// The data's own time axis.

const DATE = /^\d{4}-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?)?$/;
const LONGEST_TICK = 14;

/** In milliseconds; NaN unless the label is a date. One with no zone is taken as UTC, in which plots show it. */
export function instant(label) {
  if (typeof label !== "string" || !DATE.test(label)) return Number.NaN;
  if (label.length <= 10) return Date.parse(label);
  const iso = label.replace(" ", "T");
  return Date.parse(/(Z|[+-]\d\d:?\d\d)$/.test(iso) ? iso : `${iso}Z`);
}

/**
 * From each step's time and label: `x`, the `layout` of the axis, and `within(range)`, the places in view.
 * Dates get a calendar; other short labels become the ticks. `steps` are the steps' numbers, if some are left out.
 */
export function timeAxis(times, labels = [], steps = null) {
  const labelled = times.length > 0 && times.every((_, at) => typeof labels?.[at] === "string");
  const instants = labelled ? labels.map(instant) : [Number.NaN];
  const dated = !instants.some(Number.isNaN);
  const x = dated ? instants : times;
  const counted = !dated && times.every((time, at) => time === (steps?.[at] ?? at));
  const layout = dated
    ? { type: "date", link: "date" }
    : { title: counted ? "Step" : "Time", whole: times.every(Number.isInteger), link: "time", describe: String };

  if (labelled && !dated && labels.some((label) => Number.isNaN(Number(label)))) {
    layout.describe = (time) => labels[times.indexOf(time)] ?? String(time);
    if (labels.every((label) => label.length <= LONGEST_TICK)) {
      const places = new Set([0, 1, 2, 3, 4].map((part) => Math.round((part * (times.length - 1)) / 4)));
      layout.title = "";
      layout.ticks = [...places].map((at) => ({ at: times[at], text: labels[at] }));
    }
  }

  function within(range) {
    if (!range) return [0, x.length];
    const first = x.findIndex((place) => place >= range[0]);
    const last = x.findLastIndex((place) => place <= range[1]);
    return [first < 0 ? x.length - 1 : Math.max(first - 1, 0), Math.min(last + 2, x.length)];
  }
  return { x, layout, within };
}

export function axisOf(records) {
  const each = (field) => records.map((record) => record[field]);
  return timeAxis(each("time"), each("time_label"), each("step"));
}

/** The place of each of `steps` on the axis of the records, which may leave some steps out. */
export function placesOf(steps, records, { x }) {
  return steps.map((step) => {
    const after = records.findIndex((record) => record.step >= step);
    if (after <= 0 || records[after].step === step) return x.at(after);
    const share = (step - records[after - 1].step) / (records[after].step - records[after - 1].step);
    return x[after - 1] + share * (x[after] - x[after - 1]);
  });
}
