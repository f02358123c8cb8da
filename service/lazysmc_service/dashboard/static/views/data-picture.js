// A preview as words, a table and a plot.

import { formatCount, formatNumber, h } from "../dom.js";
import { colour, stroke } from "../plots/theme.js";
import { timeAxis } from "../plots/time.js";

const MOST_COLUMNS = 30;
const ROLES = ["time", "series", "values", null];
const MOST_DOTS = 60;

export function summary({ kind, facts, series, series_count: count, table }) {
  if (kind === "tokens") return `${formatCount(facts.tokens, "token")}, ${formatNumber(facts.distinct_tokens)} of them distinct`;
  if (kind === "tree") return `A tree with ${formatCount(facts.tips, "tip")} and a root of age ${formatNumber(facts.root_age)}`;
  if (!series) return table ? formatCount(table.rows, "row") : "";
  if (count > 1) return `${formatNumber(count)} series in ${formatCount(table.rows, "row")}`;
  const [{ steps, span, missing }] = series;
  return `${formatCount(steps, "step")}${span ? ` from ${span.join(" to ")}` : ""}${missing ? `, ${formatNumber(missing)} missing` : ""}`;
}

/** The cells as the file has them. The columns with a part to play come first, where they are in view. */
export function cells({ table, request, time_columns: time, problem }) {
  function roleOf({ key }) {
    if (request.columns?.includes(key)) return "values";
    if (time.includes(key)) return "time";
    return request.by?.includes(key) || Object.hasOwn(request.where ?? {}, key) ? "series" : null;
  }
  const shown = table.columns
    .map((column, at) => ({ ...column, at, role: roleOf(column) }))
    .sort((one, other) => ROLES.indexOf(one.role) - ROLES.indexOf(other.role))
    .slice(0, MOST_COLUMNS);
  const classOf = ({ type, role }) => [type === "number" && "number", role].filter(Boolean).join(" ");
  const heading = (column) => h("th", { scope: "col", class: classOf(column) }, column.name);
  function row(texts, place) {
    const number = table.numbers[place];
    const cell = (column) => {
      const isFaulty = number === problem?.row && column.name === problem.column;
      return h("td", { class: `${classOf(column)}${isFaulty ? " faulty" : ""}` }, texts[column.at] ?? "");
    };
    const start = h("th", { scope: "row", class: number === problem?.row ? "number faulty" : "number" }, String(number));
    return h("tr", null, start, shown.map(cell));
  }
  const head = h("thead", null, h("tr", null, h("th", { scope: "col", class: "number" }, "Row"), shown.map(heading)));
  const cut = [
    table.cells.length < table.rows && `${table.cells.length} of ${formatCount(table.rows, "row")}`,
    shown.length < table.width && `${shown.length} of ${formatCount(table.width, "column")}`,
  ].filter(Boolean);
  return h(
    "div",
    { class: "scroll", tabindex: "0", role: "group", "aria-label": "The table", "data-key": "table" },
    h("table", { class: "table" }, cut.length > 0 && h("caption", null, cut.join(", and ")), head, h("tbody", null, table.cells.map(row))),
  );
}

/** `names` are those of the series' columns. Rows that share a time are drawn as points. */
export function course(series, names, isGrouped) {
  const [times, labels] = [series.flatMap((one) => one.times), series.flatMap((one) => one.labels ?? [])];
  // In the order of time, since the axis takes its ticks from them.
  const order = times.map((_, at) => at).sort((one, other) => times[one] - times[other]);
  const axis = timeAxis(order.map((at) => times[at]), order.map((at) => labels[at]));
  const x = [];
  for (const [place, at] of order.entries()) x[at] = axis.x[place];
  const traces = [];
  for (const one of series) {
    const own = x.splice(0, one.times.length);
    for (const [at, y] of one.values.entries()) {
      const name = [one.name, (names.length > 1 || !one.name) && names[at]].filter(Boolean).join(": ");
      const marker = (isGrouped || y.length <= MOST_DOTS) && { color: colour(traces.length), size: isGrouped ? 3 : 5 };
      traces.push({ name, x: own, y, ...(!isGrouped && { line: stroke(traces.length, 1.5) }), ...(marker && { marker }) });
    }
  }
  return { traces, layout: { xaxis: { ...axis.layout, link: undefined }, readout: isGrouped ? "point" : "x" } };
}
