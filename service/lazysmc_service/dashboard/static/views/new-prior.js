// The editor of one prior: a family, its numbers, and its density as the server draws it.

import { pause } from "../api.js";
import { fill, formatNumber, h, sentence } from "../dom.js";
import { figure } from "../plots/figure.js";
import { priorPlot } from "../plots/prior.js";
import { FAMILIES, priorText } from "./new-families.js";
import { schemaFields } from "./new-fields.js";

const TYPING_MS = 150;
const WRITTEN = "written";
const WRITTEN_HINT = "Such as Weibull(2, 1), Mixture([0.9, 0.1], [Normal(0, 1), Cauchy(0, 5)]), Dirichlet([1, 1, 1]) or a list.";

/** To these figures, and to more where that would blur a narrow range far from zero. */
function rounded(value, figures, { lower, upper }) {
  const extra = Math.round(Math.log10(Math.max(Math.abs(lower), Math.abs(upper)) / (upper - lower || 1)));
  return Number(value.toPrecision(Math.min(figures + Math.max(0, extra), 15)));
}

function inWords(curves) {
  const range = (curve) => {
    const [from, to] = [curve.lower, curve.upper].map((end) => formatNumber(curve.whole ? end : rounded(end, 2, curve), 15));
    return `between ${from} and ${to}`;
  };
  const ranges = Object.values(curves).map(range);
  if (!ranges.length) return "Almost none of this prior lies within what the parameter can be.";
  if (new Set(ranges).size === 1) return `90% sure that ${ranges.length > 1 ? "each" : "it"} is ${ranges[0]}.`;
  return `90% sure that ${Object.keys(curves)[0]} is ${ranges[0]}.`;
}

/**
 * `drawn(text)` gives the server's account of a prior, and `onEdit(text)` is told each that the user makes.
 * It is a field as new-fields.js has them, and `show(text)` gives it a prior from elsewhere.
 */
export function priorEditor({ name, title, isWhole, drawn, onEdit }, signal) {
  const id = `prior-${name}`;
  const suitable = Object.entries(FAMILIES).filter(([, family]) => family.isWhole || !isWhole);
  const menu = h(
    "select",
    { id, "aria-describedby": `${id}-fault`, onchange: changeFamily },
    suitable.map(([key, family]) => h("option", { value: key }, family.title)),
    h("option", { value: WRITTEN }, "Written out"),
  );
  const boxes = h("div", { class: "prior-numbers", oninput: edit });
  const fault = h("p", { class: "fault", id: `${id}-fault`, role: "alert" });
  const words = h("p", { class: "prior-range", role: "status" });
  const plot = figure({ title: `Prior of ${title}` }, signal);
  let [text, fields, range, latest] = [null, [], { lower: -1, median: 0, upper: 1 }, 0];

  function lay(family, values) {
    menu.value = family;
    const own = FAMILIES[family]?.fields ?? [["As text", { type: "string", description: WRITTEN_HINT }]];
    const properties = Object.fromEntries(own.map(([label, schema], place) => [place, { type: "number", title: label, ...schema }]));
    const required = Object.keys(properties).filter((place) => !properties[place].open);
    const short = (value) => (Number.isFinite(value) ? value : typeof value === "string" ? value : null);
    fields = schemaFields({ properties, required }, id, values.map(short));
    for (const { input } of fields) input.placeholder = required.includes(input.id.at(-1)) ? "" : "no limit";
    boxes.classList.toggle("written", family === WRITTEN);
    fill(boxes, fields.map((field) => field.element));
  }

  function read() {
    if (menu.value === WRITTEN) return fields[0].read();
    const own = FAMILIES[menu.value].fields;
    return priorText(menu.value, fields.map((field, place) => field.read() ?? own[place][1].open));
  }

  function edit() {
    try {
      text = read();
    } catch {
      latest++; // the field says what is wrong once it is left
      return plot.node.classList.add("stale");
    }
    onEdit(text);
    draw(TYPING_MS);
  }

  function changeFamily() {
    if (menu.value === WRITTEN) return lay(WRITTEN, [text]);
    const values = FAMILIES[menu.value].like(range);
    lay(menu.value, values.map((value) => (FAMILIES[menu.value].isWhole ? Math.ceil(value) : rounded(value, 3, range))));
    edit();
  }

  async function draw(wait) {
    const turn = ++latest;
    await pause(wait, signal);
    if (turn !== latest) return null;
    const reply = await drawn(text).catch((error) => ({ error: error.message }));
    if (turn !== latest) return null;
    fill(fault, reply.error && sentence(reply.error));
    const curves = reply.curves ?? {};
    fill(words, !reply.error && inWords(curves));
    plot.node.classList.toggle("stale", !Object.keys(curves).length);
    if (Object.keys(curves).length) {
      [range] = Object.values(curves);
      plot.draw(() => priorPlot(curves));
    }
    return reply;
  }

  return {
    name,
    input: menu,
    element: h(
      "div",
      { class: "prior", role: "group", "aria-label": `Prior of ${title}` },
      h("div", null, h("div", { class: "field" }, h("label", { for: id }, "Prior"), menu), boxes, fault),
      h("div", null, plot.node, words),
    ),
    async show(given) {
      if (given === text) return;
      text = given;
      const reply = await draw(0);
      if (!reply) return;
      if (!suitable.some(([key]) => key === reply.family)) return lay(WRITTEN, [text]);
      const values = Object.values(reply.arguments).map(Number);
      const shown = FAMILIES[reply.family].shown?.(values) ?? values;
      if (shown !== values && !shown.every(Number.isFinite)) return lay(WRITTEN, [text]);
      const isExact = (value) => Number(value.toPrecision(8)) === value; // somebody has typed it
      lay(reply.family, shown.map((value) => (isExact(value) ? value : rounded(value, 3, range))));
    },
    blame: (message) => fill(fault, message),
    check: () => fields.filter((field) => !field.check()).length === 0,
  };
}
