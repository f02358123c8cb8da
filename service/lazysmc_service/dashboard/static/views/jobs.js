// The list of jobs, a page at a time, under the state of the server.

import { get, pause } from "../api.js";
import { button, errorBox, fill, formatBytes, formatCount, formatNumber, h, spread, stat } from "../dom.js";
import { isActive } from "./job-run.js";
import { jobRow } from "./jobs-row.js";

const PAGE = 50;
const STATUSES = ["queued", "running", "succeeded", "failed", "cancelled"];

function glance({ workers, jobs, memory }) {
  const ended = `${formatNumber(jobs.failed ?? 0)} failed, ${formatNumber(jobs.cancelled ?? 0)} cancelled`;
  return [
    stat("Workers", formatNumber(workers.processes), `each runs up to ${formatCount(workers.threads, "job")}`),
    stat("Running", formatNumber(jobs.running ?? 0), `${formatNumber(jobs.queued ?? 0)} in the queue`),
    stat("Succeeded", formatNumber(jobs.succeeded ?? 0), ended),
    stat("Memory in use", formatBytes(memory.used), `${formatBytes(memory.available)} more is free`),
  ];
}

function nothingYet(filter) {
  if (filter) return h("p", { class: "empty muted" }, `There are no ${filter} jobs.`);
  return h(
    "div",
    { class: "empty" },
    h("h2", null, "No jobs yet"),
    h("p", { class: "muted" }, "A job fits a model to data. You can try one on simulated data, without a file."),
    h("a", { class: "button primary", href: "#/new" }, "Start your first job"),
  );
}

function headings() {
  const heading = (text, props) => h("th", { scope: "col", ...props }, text);
  const unseen = (text) => heading(h("span", { class: "unseen" }, text));
  const evidence = heading("Log evidence", { class: "number", title: "On the same data, higher is better." });
  return h(
    "tr",
    null,
    unseen("Compare"),
    heading("Job"),
    heading("Status"),
    heading("Progress"),
    evidence,
    unseen("Actions"),
  );
}

export async function show(root, _args, signal) {
  const selected = new Set();
  const dataNames = new Map();
  const cursors = []; // one for each page before this one
  let rows = new Map();
  let page = { jobs: [] };
  let latest = 0;

  const stats = h("div", { class: "stats" });
  const fault = errorBox();
  const body = h("tbody");
  const table = h("table", { class: "table jobs", hidden: true }, h("thead", null, headings()), body);
  const empty = h("div");
  const compare = button("Compare", () => location.assign(`#/compare/${[...selected].join(",")}`));
  const advice = h("span", { class: "muted small" });
  const newer = button("Newer", () => act(() => cursors.pop()));
  const older = button("Older", () => act(() => page.next !== cursors.at(-1) && cursors.push(page.next)));
  const place = h("span", { class: "muted" });
  const pager = h("div", { class: "row pager", hidden: true }, newer, place, older);
  const filter = h(
    "select",
    { "aria-label": "Status", onchange: () => act(() => cursors.splice(0)) },
    h("option", { value: "" }, "All jobs"),
    STATUSES.map((status) => h("option", { value: status }, status)),
  );
  const tools = spread(h("div", { class: "row" }, compare, advice), filter);

  function onSelect() {
    compare.disabled = selected.size < 2;
    fill(advice, selected.size < 2 ? "Tick two or more jobs" : `${formatCount(selected.size, "job")} ticked`);
  }

  async function act(action) {
    fill(fault);
    try {
      await action();
      await refresh();
    } catch (error) {
      fill(fault, error.message);
    }
  }

  async function learnDataNames(jobs) {
    const unknown = jobs.map((job) => job.spec.dataset).filter((id) => id && !dataNames.has(id));
    if (!unknown.length) return;
    const { datasets } = await get("datasets?limit=1000", signal);
    for (const id of unknown) dataNames.set(id, "");
    for (const { id, name } of datasets) dataNames.set(id, name);
  }

  function drawRows() {
    const list = { selected, onSelect, act };
    const before = rows;
    rows = new Map(
      page.jobs.map((job) => [job.id, before.get(job.id) ?? jobRow(job, dataNames.get(job.spec.dataset), list)]),
    );
    for (const [id, row] of before) if (!rows.has(id)) row.element.remove();
    page.jobs.forEach((job, index) => {
      const row = rows.get(job.id);
      row.update(job);
      if (body.children[index] !== row.element) body.insertBefore(row.element, body.children[index] ?? null);
    });
  }

  async function refresh() {
    const turn = ++latest;
    const query = new URLSearchParams({ limit: PAGE });
    if (filter.value) query.set("status", filter.value);
    if (cursors.length) query.set("before", cursors.at(-1));
    const [fetched, status] = await Promise.all([get(`jobs?${query}`, signal), get("status", signal)]);
    await learnDataNames(fetched.jobs);
    if (turn !== latest) return;
    page = fetched;
    if (!page.jobs.length && cursors.pop()) return refresh();
    fill(stats, glance(status));
    drawRows();
    table.hidden = !rows.size;
    tools.hidden = !rows.size && !filter.value;
    if (rows.size) fill(empty);
    else if (empty.dataset.filter !== filter.value || !empty.firstChild) fill(empty, nothingYet(filter.value));
    empty.dataset.filter = filter.value;
    pager.hidden = !page.next && !cursors.length;
    newer.disabled = !cursors.length;
    older.disabled = !page.next;
    fill(place, `Page ${cursors.length + 1}`);
  }

  onSelect();
  await refresh();
  fill(
    root,
    spread(h("h1", null, "Jobs"), h("a", { class: "button primary", href: "#/new" }, "New job")),
    stats,
    fault,
    h("section", { class: "card" }, tools, table, empty, pager),
  );
  for (;;) {
    await pause(page.jobs.some(isActive) ? 1000 : 3000, signal);
    if (!document.hidden) await refresh().catch((error) => fill(fault, error.message));
  }
}
