// The steps of a forecast in the data's own terms: their unit, their places on the axis, and their names.

import { axisOf, instant } from "../plots/time.js";

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const RECENT = 30;
const STEP = { unit: "step", choices: [5, 10, 20, 50] };
const WORKING_DAY = { unit: "working day", choices: [5, 20, 60, 120] };
const UNITS = [
  { unit: "minute", gaps: [MINUTE, MINUTE], choices: [10, 30, 60, 180] },
  { unit: "hour", gaps: [HOUR, HOUR], choices: [6, 24, 48, 168] },
  { unit: "day", gaps: [DAY, DAY], choices: [7, 14, 28, 90] },
  { unit: "week", gaps: [7 * DAY, 7 * DAY], choices: [4, 8, 13, 26] },
  { unit: "month", gaps: [28 * DAY, 33 * DAY], choices: [3, 6, 12, 24] },
  { unit: "quarter", gaps: [89 * DAY, 92 * DAY], choices: [2, 4, 8, 12] },
  { unit: "year", gaps: [365 * DAY, 366 * DAY], choices: [2, 5, 10, 20] },
];

const gapsOf = (places) => places.slice(1).map((place, at) => place - places[at]);
const isWeekday = (at) => at % DAY === 0 && new Date(at).getUTCDay() % 6 !== 0;

/**
 * `{unit, choices, gap, uneven}` from the last of the data. The forecast's own places, `ahead`, have the last word.
 * `timeName` is the title of the data's column of times, which for numbers may give their unit.
 */
export function rhythmOf({ axis, steps }, ahead = [], timeName = null) {
  const [places, numbers] = [axis.x.slice(-RECENT), steps.slice(-RECENT)];
  const gaps = gapsOf(places).map((gap, at) => gap / (numbers[at + 1] - numbers[at]));
  const isDated = axis.layout.type === "date";
  const gap = gaps.findLast((each) => each > 0) ?? (isDated ? DAY : 1);
  const coming = [gap, ...gapsOf([places.at(-1), ...ahead])];
  const uneven = gaps.some((each) => Math.abs(each - gap) > gap / 5);
  if (!isDated) {
    const named = coming.every((each) => each === 1) && UNITS.find(({ unit }) => [unit, `${unit}s`].includes(timeName?.toLowerCase()));
    return { ...(named || STEP), gap, uneven, named: Boolean(named) };
  }
  const skipsWeekends = gaps.filter((each) => each === DAY).length > gaps.length / 2 && gaps.length > 7;
  if (skipsWeekends && [...places, ...ahead].every(isWeekday) && coming.every((each) => each <= 5 * DAY))
    return { ...WORKING_DAY, gap: 1.4 * DAY, uneven: false };
  const found = UNITS.find(({ gaps: [least, most] }) => coming.every((each) => each >= least && each <= most));
  return { ...(found ?? STEP), gap, uneven };
}

/** The axis of a forecast's `steps`, which continues that of the `records`. */
export function axisAhead(steps, records, gap) {
  const [last, past] = [records.at(-1), axisOf(records)];
  const dated = (step) => {
    const at = instant(step.time_label);
    return Number.isNaN(at) ? past.x.at(-1) + gap * (step.step - last.step) : at;
  };
  const x = steps.map(past.layout.type === "date" ? dated : ({ time }) => time);
  return { x, within: () => [0, x.length] };
}

/** Such as "2 Sep 2024", "Year 1980" or "10 steps ahead". `count` is how far ahead the step is. */
export function nameOf(step, count, { unit, named, gap }, isCounted) {
  const at = instant(step.time_label);
  if (Number.isNaN(at)) {
    if (step.time_label) return step.time_label;
    const time = Number(step.time.toPrecision(10));
    return isCounted && !named ? `${count} step${count === 1 ? "" : "s"} ahead` : `${named ? unit : "time"} ${time}`;
  }
  const date = new Date(at);
  const month = `${date.toLocaleString("en-US", { month: "short", timeZone: "UTC" })} ${date.getUTCFullYear()}`;
  if (at % DAY || gap < DAY) return `${date.getUTCDate()} ${month}, ${date.toISOString().slice(11, -1).replace(/(:00)?\.000$/, "")}`;
  return unit === "month" && date.getUTCDate() === 1 ? month : `${date.getUTCDate()} ${month}`;
}
