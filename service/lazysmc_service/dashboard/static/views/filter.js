// One live filter: its plots as observations arrive, and what can be done to it.

import { del, follow, get, post } from "../api.js";
import { errorBox, fill, formatBytes, formatCount, formatEvidence, formatNumber, h, stat, warning } from "../dom.js";
import { essScale } from "../methods.js";
import { gallery } from "../plots/figure.js";
import { plotEss, plotEvidence, plotValues } from "../plots/filter.js";
import { plotHeld } from "../plots/memory.js";
import { action, downloadButton, emptyCard, engineLine, section } from "./job-parts.js";
import { REFRESH_MS, optional } from "./job-run.js";
import { labelled } from "./new-fields.js";

const HINT = "A JSON list, such as [1120, null, 963], where null is a missing value; or a table with its header.";

/** Anything but a JSON list or a lone number is left to the server, to be read as a file. */
function observations(text) {
  if (!text.trim()) throw new Error("Write the observations first.");
  try {
    const value = JSON.parse(text);
    if (Array.isArray(value)) return value;
    return typeof value === "number" || value === null ? [value] : text;
  } catch {
    return text;
  }
}

function heading({ id, spec, parent, result }, engine, alert) {
  const facts = [formatCount(spec.particles, "particle"), `${result.method} filter`, `seed ${spec.seed}`].join(" · ");
  const origin = parent && [" · a fork of ", h("a", { href: `#/filters/${parent}` }, parent.slice(0, 6))];
  const title = h("h1", { class: "job-title" }, spec.model);
  async function fork() {
    location.hash = `#/filters/${(await post(`filters/${id}/fork`, {})).id}`;
  }
  async function remove() {
    if (!confirm("Delete this filter and its observations? Its forks stay.")) return;
    await del(`filters/${id}`);
    location.hash = "#/filters";
  }
  return h(
    "header",
    { class: "row spread" },
    h("div", null, title, h("div", { class: "muted small" }, facts, origin), engine),
    h(
      "div",
      { class: "row" },
      action("Fork", alert, fork),
      downloadButton("Samples (CSV)", alert, `filters/${id}/samples?format=csv`, `samples-${id}.csv`),
      action("Delete", alert, remove, { class: "danger" }),
    ),
  );
}

/** Where the plots join records from before a replay to those after it. */
function seam({ step }) {
  const text = `The plots keep the first ${formatCount(step, "step")} as stored. A later replay gave other numbers.`;
  return h("p", { class: "muted small" }, text);
}

function stats(last, memories, particles) {
  return [
    stat("Steps", formatNumber(last.steps)),
    stat("Log evidence", formatEvidence(last.log_evidence), "of the steps so far"),
    stat("Effective particles", formatNumber(Math.round(last.ess)), `of ${formatNumber(particles)}, last step`),
    stat("Memory", formatBytes(memories.at(-1).live_bytes), "held by the particles"),
  ];
}

export async function show(root, [id], signal) {
  const filter = await get(`filters/${id}?history=false`, signal);
  const { particles } = filter.spec;
  const [records, memories] = [[], []];
  let revision = null; // the latest
  let latest = null; // the figures so far: the last step's, or those of a replay since
  const [values, health] = [gallery(signal), gallery(signal)];
  const alert = errorBox();
  const engine = h("div", null, engineLine(filter.result));
  const [numbers, notices, ahead, remark] = [h("div", { class: "stats" }), h("div"), h("div"), h("div")];
  const body = h("div", null, emptyCard("No observations yet", "The plots appear as soon as some are pushed."));
  const text = h("textarea", { id: "observations", rows: 2, spellcheck: "false", "aria-describedby": "push-hint" });
  const horizon = h("input", { id: "horizon", type: "number", min: 1, max: 10000, value: 10 });

  async function push() {
    await post(`filters/${id}/observations`, { data: observations(text.value) });
    text.value = "";
  }
  async function forecast() {
    const { steps } = await get(`filters/${id}/forecast?steps=${encodeURIComponent(horizon.value)}`, signal);
    const figures = gallery(signal);
    const note = `From step ${steps[0].step} on, with no further data: the mean and the 50% and 90% bands.`;
    fill(ahead, section("Forecast", note, figures.node));
    for (const { summary, observation } of steps) if (observation) summary["Next observations"] = observation;
    plotValues(figures, steps, null);
  }
  const controls = h(
    "div",
    { class: "grid" },
    h(
      "div",
      { class: "card" },
      labelled("Observations", text, h("p", { class: "hint", id: "push-hint" }, HINT)),
      h("p", null, action("Push", alert, push, { class: "primary" })),
    ),
    h("div", { class: "card" }, labelled("Steps ahead", horizon), h("p", null, action("Forecast", alert, forecast))),
  );
  fill(root, heading(filter, engine, alert), alert, notices, controls, ahead, body);

  async function draw() {
    if (!numbers.isConnected) fill(body, numbers, remark, values.node, health.node);
    const shown = records.slice(0, memories.length);
    fill(numbers, stats(latest, memories, particles));
    fill(remark, revision && seam(revision));
    plotValues(values, shown, null);
    plotEss(health, shown, essScale(filter, shown));
    plotEvidence(health, shown);
    plotHeld(health, shown, [...memories], false);
    const result = (await optional(`filters/${id}?history=false`, signal))?.result;
    fill(engine, engineLine(result)); // Python may have taken over
    fill(notices, (result?.warnings ?? []).map(warning));
  }
  let news = false;
  const timer = setInterval(() => {
    if (!news || !memories.length) return;
    news = false;
    draw();
  }, REFRESH_MS);
  try {
    for await (const { event, data } of follow(`filters/${id}`, signal)) {
      if (event === "progress") records.push(...data.records);
      if (event === "memory") {
        memories.push(...data.records);
        latest = { ...records.at(-1), steps: data.step };
      }
      if (event === "revised") [revision, latest] = [data, data.after];
      news ||= event !== "progress";
    }
  } finally {
    clearInterval(timer);
  }
  fill(root, emptyCard("This filter has been deleted", "Its forks live on."));
}
