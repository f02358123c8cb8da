// The controls that say how a table is read. Each has a `data-key`, by which it keeps the focus through a redraw.

import { button, formatNumber, h } from "../dom.js";

const MOST_CHIPS = 7;
const MOST_TIME_PARTS = 4;
const NO_TIME = "none";
const FORMS = [
  ["date_order", "Date order", { dmy: "Day first", mdy: "Month first", ymd: "Year first" }],
  ["weeks", "Weeks", { iso: "ISO's", mmwr: "The MMWR's" }],
  ["decimal", "Decimal mark", { ".": "Point, as in 1.5", ",": "Comma, as in 1,5" }],
];

const orNull = (list) => (list.length ? list : null);
const labelled = (label, control) => h("label", { class: "choice" }, h("span", null, label), control);
const titleOf = ({ name, key }) => (name === key || name.endsWith("…") ? name : `${name} (column ${key})`);

/** `entries` are pairs of words and the options that they set. */
function menu(label, entries, place, set) {
  const options = entries.map(([words], at) => h("option", { value: String(at) }, words));
  const onchange = ({ target }) => set(entries[target.value][1]);
  return h("select", { "aria-label": label, "data-key": label, value: String(Math.max(place, 0)), onchange }, options);
}

const choice = (label, ...more) => labelled(label, menu(label, ...more));

/** A note or a problem, with a button for each way to settle it. */
export function said({ message, choices }, set, props) {
  const buttons = choices.map(({ label, options }) => button(label, () => set(options), props));
  return [h("span", null, message), " ", buttons.length > 0 && h("span", { class: "answers" }, buttons)];
}

function valuesFor(wanted, { table, request }, set) {
  const usable = table.columns.filter(({ key, type }) => type !== "empty" || request.columns?.includes(key));
  const chosen = wanted.map((_, at) => request.columns?.[at] ?? usable[0]?.key);
  return wanted.map((name, at) => {
    const entries = usable.map((column) => [titleOf(column), { columns: chosen.with(at, column.key) }]);
    const place = usable.findIndex(({ key }) => key === request.columns?.[at]);
    return choice(`Values of ${name}`, [["Choose…", {}], ...entries], place + 1, set);
  });
}

function values({ table, request, candidates, guessed }, { several, set }) {
  const chosen = request.columns ?? [];
  const offered = new Set([...candidates.slice(0, MOST_CHIPS), ...chosen]);
  const adding = (key) => ({ columns: several ? [...chosen, key] : [key] });
  function chip(column) {
    const { key } = column;
    const rest = chosen.filter((other) => other !== key);
    const onchange = ({ target }) => set(target.checked ? adding(key) : { columns: orNull(rest) });
    const props = { type: several ? "checkbox" : "radio", name: "data-values", checked: chosen.includes(key), onchange };
    return h("label", { class: "chip" }, h("input", { ...props, "data-key": `value ${key}` }), h("span", null, titleOf(column)));
  }
  const others = table.columns.filter(({ key, type }) => !offered.has(key) && type === "number");
  const entries = [["Another…", {}], ...others.map((column) => [titleOf(column), adding(column.key)])];
  let hint = guessed && `the likeliest of ${formatNumber(candidates.length)} columns`;
  if (chosen.length > 1) hint = `in the order ${chosen.join(", ")}`;
  if (!offered.size && !others.length) return null;
  const hasMore = others.some(({ key }) => candidates.includes(key)) || !offered.size;
  return h(
    "fieldset",
    { class: "choice" },
    h("legend", null, "Values", hint && h("span", { class: "aside" }, ` · ${hint}`)),
    h("div", { class: "chips" }, table.columns.filter(({ key }) => offered.has(key)).map(chip), hasMore && menu("Other values", entries, 0, set)),
  );
}

function time({ table, time_columns: used, request }, set) {
  const entries = [
    ...(used.length > 1 ? [[used.join(" and "), {}]] : []),
    ...table.columns.map((column) => [titleOf(column), { time: [column.key] }]),
    ["None: rows in order", { time: [NO_TIME], fill_gaps: false }],
  ];
  if (request.time) entries.push(["Find it for me", { time: null }]);
  const place = used.length > 1 ? 0 : table.columns.findIndex(({ key }) => key === used[0]);
  return choice("Time", entries, place < 0 ? table.columns.length : place, set);
}

function series({ key, name, labels }, { by = [], where = {} }, set) {
  const others = by.filter((other) => other !== key);
  const rest = Object.fromEntries(Object.entries(where).filter(([other]) => other !== key));
  const entries = [
    ["All rows together", { by: orNull(others), where: rest }],
    ["One series for each", { by: [...others, key], where: rest }],
    ...labels.map((label) => [`Only ${label}`, { by: orNull(others), where: { ...rest, [key]: [label] } }]),
  ];
  if (!Object.hasOwn(where, key)) return choice(name, entries, by.includes(key) ? 1 : 0, set);
  const words = `${by.includes(key) ? "Each of" : "Only"} ${where[key].join(", ")}`;
  if (!entries.some(([each]) => each === words)) entries.push([words, {}]);
  return choice(name, entries, entries.findIndex(([each]) => each === words), set);
}

/** What most people check: the values, the time, the series and the sheet. */
export function mainChoices(preview, { wanted, several, set }) {
  const { table, facts, request } = preview;
  const sheets = facts?.sheets ?? [];
  const entries = sheets.map((sheet) => [sheet, { sheet }]);
  return [
    sheets.length > 1 && choice("Sheet", entries, sheets.indexOf(facts.sheet), set),
    table && [
      wanted.length > 1 ? valuesFor(wanted, preview, set) : values(preview, { several, set }),
      time(preview, set),
      table.columns.filter(({ labels }) => labels).map((column) => series(column, request, set)),
    ],
  ];
}

/** The rest, which overrule what the reader found without doubt. */
export function furtherChoices({ table, request, time_columns: used }, { wanted, several, setSeveral, set }) {
  if (!table) return null;
  const forms = FORMS.map(([name, label, words]) => {
    const entries = Object.entries(words).map(([value, text]) => [text, { [name]: value }]);
    return choice(label, [["As found", { [name]: null }], ...entries], Object.keys(words).indexOf(request[name]) + 1, set);
  });
  const free = table.columns.filter(({ key }) => !used.includes(key) && !request.columns?.includes(key));
  const adding = (label, columns, options) =>
    columns.length > 0 && choice(label, [["Choose a column…", {}], ...columns.map((one) => [titleOf(one), options(one.key)])], 0, set);
  const split = (text) => text.split(";").map((part) => part.trim()).filter(Boolean);
  const missing = h("input", {
    "data-key": "missing",
    value: (request.missing ?? []).join("; "),
    placeholder: "such as -999; unknown",
    onchange: ({ target }) => set({ missing: orNull(split(target.value)) }),
    onkeydown(event) {
      if (event.key !== "Enter") return;
      event.preventDefault(); // or the form around it would start the job
      set({ missing: orNull(split(event.target.value)) });
    },
  });
  const box = (label, checked, change) =>
    h("label", { class: "tick" }, h("input", { type: "checkbox", "data-key": label, checked, onchange: ({ target }) => change(target.checked) }), label);
  return [
    forms,
    labelled("Also missing", missing),
    used.length > 0 && used.length < MOST_TIME_PARTS && adding("Another part of the time", free, (key) => ({ time: [...used, key] })),
    adding("Split into series by", free.filter(({ labels }) => !labels), (key) => ({ by: [...(request.by ?? []), key] })),
    adding("Use as the values", table.columns.filter(({ key, type }) => type === "number" && used.includes(key) && wanted.length < 2), (key) => ({ columns: [key], time: null })),
    h(
      "div",
      { class: "ticks" },
      box("Make skipped periods missing values", Boolean(request.fill_gaps), (fill_gaps) => set({ fill_gaps })),
      !wanted.length && box("Observe several columns together", several, setSeveral),
    ),
  ];
}
