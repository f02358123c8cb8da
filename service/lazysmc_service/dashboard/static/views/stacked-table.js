// A table whose rows become blocks on a phone, each figure beside its heading.

import { h } from "../dom.js";

export function stackedTable(headings, rows, extra = "") {
  const head = headings.map((text, at) => h("th", { scope: "col", class: at > 0 && "number" }, text));
  const cell = (content, at) => h("td", at > 0 ? { class: "number", "data-label": headings[at] } : null, content);
  const body = rows.map((cells) => h("tr", null, cells.map(cell)));
  return h("table", { class: `table stacked ${extra}` }, h("thead", null, h("tr", null, head)), h("tbody", null, body));
}
