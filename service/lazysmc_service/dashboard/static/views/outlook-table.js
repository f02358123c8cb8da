// A forecast in words, as a table, and as a file. Each takes panels that have their `rows`.

import { save } from "../api.js";
import { formatCount, formatNumber, h } from "../dom.js";
import { titled } from "../labels.js";

const MOST_ROWS = 200;
const FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/;

/** With as many decimals as the narrowest band has use for, and the same in every row. */
function formatOf({ rows }) {
  const numbers = rows.flatMap(({ levels }) => levels).filter(Number.isFinite);
  const widths = rows.map(({ levels }) => levels[4] - levels[0]).filter((width) => width > 0);
  const wanted = widths.length ? 1 - Math.floor(Math.log10(Math.min(...widths))) : 3;
  const decimals = numbers.every(Number.isInteger) ? 0 : Math.max(0, wanted);
  if (decimals > 8) return (value) => formatNumber(value, 6);
  const style = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" };
  const { format } = new Intl.NumberFormat("en-US", style);
  return (value) => (value !== null && Math.abs(value) < 1e12 ? format(value) : formatNumber(value, 3));
}

export function answerOf(panel, name) {
  const last = panel.rows.findLast(({ levels }) => levels[2] !== null);
  const [low, , median, , high] = last.levels.map(formatOf(panel));
  const about = h("b", null, `about ${median}`);
  return [`${titled(panel)}, ${name(last.step)}: `, about, `, with a 90% chance of lying between ${low} and ${high}.`];
}

export function tableOf(panel, name) {
  const format = formatOf(panel);
  const row = ({ step, levels }) => {
    const [low, , median, , high] = levels.map(format);
    const cells = [median, `${low} to ${high}`].map((text) => h("td", { class: "number" }, text));
    return h("tr", null, h("th", { scope: "row" }, name(step)), cells);
  };
  const headings = ["When", "Median", "90% range"].map((text, at) => h("th", { scope: "col", class: at > 0 && "number" }, text));
  const more = panel.rows.length - MOST_ROWS;
  return h(
    "table",
    { class: "table" },
    h("caption", null, titled(panel)),
    h("thead", null, h("tr", null, headings)),
    h("tbody", null, panel.rows.slice(0, MOST_ROWS).map(row)),
    more > 0 && h("tfoot", null, h("tr", null, h("td", { colspan: 3, class: "muted" }, `The download has ${formatCount(more, "more row")}.`))),
  );
}

function cell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = FORMULA.test(value) ? `'${value}` : value;
  // Where a spreadsheet splits at semicolons or tabs, what follows one would start a cell.
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Each of `forecasts` has `panels` and `warnings`, and the name of its `series` if there are several. */
export function saveForecasts(forecasts, filename) {
  const several = forecasts[0].series !== undefined;
  const warns = forecasts.some(({ warnings }) => warnings.length);
  const written = (series, cells, warning) => [...(several ? [series] : []), ...cells, ...(warns ? [warning] : [])].map(cell).join(",");
  const lines = forecasts.flatMap(({ series, panels, warnings }) =>
    panels
      .flatMap((panel) => (panel.rows ?? []).map(({ step, levels }) => [titled(panel), step.step, step.time_label ?? step.time, ...levels]))
      .map((cells, at) => written(series, cells, at ? "" : warnings.join(" "))),
  );
  const header = written("series", ["name", "step", "time", "5%", "25%", "50%", "75%", "95%"], "warning");
  const text = `${[header, ...lines].join("\n")}\n`;
  // Without the mark, Excel misreads any letter beyond ASCII.
  save(new Blob([/[^\n -~]/.test(text) ? "\ufeff" : "", text], { type: "text/csv" }), filename);
}
