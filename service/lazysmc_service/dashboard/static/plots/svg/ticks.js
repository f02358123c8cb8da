// Where an axis has its ticks, and what they say. A tick is `{at, text, below}`.

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const MONTH = 30.44 * DAY;
const A_MONDAY = 4 * DAY;
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const CLOCK_STEPS = [
  ...[1, 10, 100, 500],
  ...[SECOND, MINUTE].flatMap((unit) => [1, 2, 5, 15, 30].map((count) => count * unit)),
  ...[1, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14].map((count) => count * DAY),
];

/** The least of 1, 2 or 5 times a power of ten that is no smaller. */
function rounded(step) {
  const power = 10 ** Math.floor(Math.log10(step));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= step * (1 - 1e-9));
}

function multiples([low, high], step, offset = 0) {
  const first = Math.ceil((low - offset) / step - 1e-9);
  const count = Math.floor((high - offset) / step + 1e-9) - first + 1;
  return Array.from({ length: Math.max(0, Math.min(count, 50)) }, (_, index) => (first + index) * step + offset + 0);
}

function numberTicks(range, most, whole) {
  const step = Math.max(rounded((range[1] - range[0]) / most), whole ? 1 : 0);
  const size = Math.max(...range.map(Math.abs));
  const power = Math.floor(Math.log10(step) + 1e-9);
  const digits = Math.min(16, Math.max(0, Math.floor(Math.log10(size)) - power));
  const decimals = Math.min(20, Math.max(0, -power));
  // A year is no "1,871".
  const style = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, useGrouping: size >= 10_000 };
  const format = new Intl.NumberFormat("en-US", style);
  const text = (at) => (at && (size >= 1e8 || size < 1e-3) ? at.toExponential(digits) : at ? format.format(at) : "0");
  return multiples(range, step).map((at) => ({ at, text: text(at).replace("e+", "e") }));
}

function logTicks([low, high], most) {
  const decades = [Math.log10(low), Math.log10(high)];
  if (decades[1] - decades[0] < 1) return numberTicks([low, high], most);
  const factors = decades[1] - decades[0] < most / 3 ? [1, 2, 5] : [1];
  const step = Math.ceil((decades[1] - decades[0]) / most);
  const powers = multiples([decades[0] - 1, decades[1]], step);
  const values = powers.flatMap((power) => factors.map((factor) => Number(`${factor}e${power}`)));
  const text = (at) => (at >= 1e7 || at < 1e-4 ? at.toExponential(0) : at.toLocaleString("en-US", { maximumFractionDigits: 4 }));
  return values.filter((at) => at >= low && at <= high).map((at) => ({ at, text: text(at).replace("e+", "e") }));
}

const monthsSinceYear0 = (at) => 12 * new Date(at).getUTCFullYear() + new Date(at).getUTCMonth();
const startOfMonth = (months) => new Date(0).setUTCFullYear(Math.floor(months / 12), ((months % 12) + 12) % 12, 1);

/** The second line gives the year, or the day, wherever that changes. All dates are in UTC. */
function dateTicks([low, high], most) {
  const rough = (high - low) / most;
  const step = CLOCK_STEPS.find((each) => each >= rough);
  const months = [1, 2, 3, 6].find((count) => count * MONTH >= rough) ?? 12 * rounded(Math.max(1, rough / 12 / MONTH));
  const places = step
    ? multiples([low, high], step, step >= 7 * DAY ? A_MONDAY : 0)
    : multiples([monthsSinceYear0(low), monthsSinceYear0(high)], months).map(startOfMonth);
  let before = null;
  function tick(at) {
    const date = new Date(at);
    const [year, month] = [String(date.getUTCFullYear()), MONTHS[date.getUTCMonth()]];
    const day = `${date.getUTCDate()} ${month}`;
    const clock = date.toISOString().split("T")[1].slice(0, step < SECOND ? 12 : step < MINUTE ? 8 : 5);
    const byMonth = months < 12 ? [month, year] : [year];
    const [text, context] = !step ? byMonth : step < DAY ? [clock, `${day} ${year}`] : [day, year];
    const below = context === before ? undefined : context;
    before = context;
    return { at, text, below };
  }
  return places.filter((at) => at >= low).map(tick);
}

export function ticksOf(axis, range, most) {
  if (axis.hidden) return [];
  if (axis.ticks) return axis.ticks.filter(({ at }) => at >= range[0] && at <= range[1]);
  if (axis.type === "date") return dateTicks(range, most);
  return axis.type === "log" ? logTicks(range, most) : numberTicks(range, most, axis.whole);
}

/** ISO's form, with no more of the clock than it needs. */
export function formatInstant(at) {
  const [day, clock] = new Date(at).toISOString().slice(0, -1).split("T");
  return clock === "00:00:00.000" ? day : `${day} ${clock.replace(/(:00)?\.000$/, "")}`;
}
