// Shows how the server read a file, and lets the user choose among its columns.

import { fill, formatBytes, formatCount, formatNumber, h, warning } from "../dom.js";

const DELIMITERS = { ",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces" };

function facts(dataset) {
  const content = {
    table: () => `A table of ${formatCount(dataset.rows, "row")}`,
    tokens: () => `${formatCount(dataset.tokens, "token")}, ${formatNumber(dataset.distinct_tokens)} of them distinct`,
    tree: () => `A tree with ${formatCount(dataset.tips, "tip")} and a root of age ${formatNumber(dataset.root_age)}`,
  }[dataset.kind];
  return [
    content?.(),
    dataset.time_range && `${dataset.time_columns.join(", ")} from ${dataset.time_range.join(" to ")}`,
    DELIMITERS[dataset.delimiter] && `separated by ${DELIMITERS[dataset.delimiter]}`,
    formatBytes(dataset.size),
  ].filter(Boolean);
}

function preview(dataset) {
  if (!dataset.columns) return dataset.preview?.length ? h("pre", null, dataset.preview.join(" ")) : null;
  const heading = ({ name, type, missing }) => {
    const role = dataset.time_columns.includes(name) ? "time" : type;
    return h("th", { scope: "col" }, name, h("div", { class: "hint" }, role, missing ? `, ${missing} missing` : ""));
  };
  const row = (cells) =>
    h(
      "tr",
      null,
      cells.map((cell) => h("td", null, String(cell ?? ""))),
    );
  const body = h("tbody", null, (dataset.preview ?? []).slice(0, 5).map(row));
  const table = h("table", { class: "table" }, h("thead", null, h("tr", null, dataset.columns.map(heading))), body);
  return h("div", { class: "scroll", tabindex: "0", role: "group", "aria-label": "The first rows" }, table);
}

/** The order of the ticks is the order in which the model gets the columns. */
function chooser(dataset, wanted, chosen, onChoose) {
  const numeric = (dataset.columns ?? []).filter(({ type }) => type === "number").map(({ name }) => name);
  const values = numeric.filter((name) => !dataset.time_columns.includes(name));
  const isSettled = wanted ? [wanted].flat().join() === values.join() || !values.length : values.length < 2;
  if (isSettled && !chosen.length) return null;
  const hint = h("p", { class: "hint" });
  let columns = chosen;
  const explain = () => {
    if (columns.length) fill(hint, `The model observes ${columns.join(", then ")}.`);
    else if (wanted) fill(hint, `With none ticked, the model looks for ${[wanted].flat().join(" and ")}.`);
    else fill(hint, "Tick the one that the model should explain.");
  };
  const box = (name) => {
    const onchange = ({ target }) => {
      columns = target.checked ? [...columns, name] : columns.filter((other) => other !== name);
      explain();
      onChoose(columns);
    };
    return h("label", null, h("input", { type: "checkbox", checked: chosen.includes(name), onchange }), " ", name);
  };
  explain();
  const boxes = [...new Set([...values, ...chosen])].map(box);
  return h("fieldset", null, h("legend", null, "Columns to observe"), h("div", { class: "row" }, boxes), hint);
}

export function reading(dataset, wanted, chosen, onChoose) {
  const problems = [dataset.time_problem, ...(dataset.columns ?? []).map((column) => column.problem)];
  return [
    h("h3", null, dataset.name),
    h("p", { class: "muted" }, facts(dataset).join(" · ")),
    preview(dataset),
    chooser(dataset, wanted, chosen, onChoose),
    problems.filter(Boolean).map(warning),
    (dataset.notes ?? []).map((note) => h("p", { class: "hint" }, note)),
  ];
}
