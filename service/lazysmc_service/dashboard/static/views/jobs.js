// The list of jobs, a page at a time. The search, the status and the page are kept in the address.

import { get, pause } from "../api.js";
import { button, errorBox, fill, formatBytes, formatCount, formatNumber, h, spread } from "../dom.js";
import { fileOf } from "./job-facts.js";
import { isActive, isSimulation, optional } from "./job-run.js";
import { jobRow } from "./jobs-row.js";

const PAGE = 50;
const STATUSES = ["queued", "running", "succeeded", "failed", "cancelled"];
const TYPING_MS = 200;

const results = new Map(); // of the jobs that have succeeded, as much as a row needs. The list's reply has none

function glance({ workers, jobs, memory }) {
  const parts = [
    `${formatNumber(jobs.running ?? 0)} running`,
    `${formatNumber(jobs.queued ?? 0)} in the queue`,
    formatCount(workers.processes, "worker"),
    `${formatBytes(memory.used)} of memory in use, ${formatBytes(memory.available)} free`,
  ];
  return parts.join(" · ");
}

function nothingYet(status, search) {
  const none = `There are no ${status ? `${status} ` : ""}jobs${search ? ` with “${search}”` : ""}.`;
  if (status || search) return h("p", { class: "empty muted" }, none);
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
  const unseen = (text, props) => heading(h("span", { class: "unseen" }, text), props);
  return h(
    "tr",
    null,
    unseen("Compare", { class: "tick" }),
    heading("Job"),
    heading("Status", { class: "state" }),
    heading("Progress", { class: "how-far" }),
    heading("Log evidence", { class: "number", title: "On the same data, higher is better." }),
    unseen("Actions", { class: "actions" }),
  );
}

async function learnResult({ id }, signal) {
  const result = (await optional(`jobs/${id}?history=false`, signal))?.result;
  const { method, log_evidence, estimate, warnings } = result ?? {};
  results.set(id, result && { method, log_evidence, estimate, warnings });
}

export async function show(root, [query = ""], signal) {
  const asked = new URLSearchParams(query);
  const selected = new Set();
  const cursors = asked.getAll("before"); // one for each page before this one
  const me = await get("me", signal);
  let owned = false; // whether the token has been seen to have jobs of several owners
  let rows = new Map();
  let page = { jobs: [] };
  let [latest, typing] = [0, null];

  const [server, fault, empty, body] = [h("p", { class: "muted small" }), errorBox(), h("div"), h("tbody")];
  const news = h("span", { class: "unseen", role: "status" });
  const table = h("table", { class: "table job-list", hidden: true }, h("thead", null, headings()), body);
  const toCompare = () => selected.size > 1 && location.assign(`#/compare/${[...selected].join(",")}`);
  const compare = button("Compare", toCompare, { class: "primary" });
  const advice = h("span", { class: "muted small", role: "status" });
  const ticked = h("div", { class: "row ticked" }, compare, advice);
  const turn = (label, change) => button(label, () => act(change).then(() => scrollTo(0, 0)));
  const newer = turn("Newer", () => cursors.pop());
  const older = turn("Older", () => page.next && page.next !== cursors.at(-1) && cursors.push(page.next));
  const place = h("span", { class: "muted" });
  const pager = h("div", { class: "row turns", hidden: true }, newer, place, older);
  const anew = () => act(() => cursors.splice(0));
  const search = h("input", {
    type: "search",
    "aria-label": "Search",
    placeholder: "Search by name, model or file",
    maxlength: 200,
    value: asked.get("search") ?? "",
    oninput() {
      clearTimeout(typing);
      typing = setTimeout(anew, TYPING_MS);
    },
  });
  const status = h(
    "select",
    { "aria-label": "Status", onchange: anew },
    h("option", { value: "" }, "All jobs"),
    STATUSES.map((each) => h("option", { value: each, selected: each === asked.get("status") }, each)),
  );
  const tools = h("div", { class: "row job-search", role: "search" }, search, status, news);
  body.addEventListener("keydown", ({ key, target }) => key === "Enter" && target.type === "checkbox" && toCompare());

  function onSelect() {
    compare.disabled = selected.size < 2;
    ticked.classList.toggle("ready", selected.size > 0);
    fill(advice, selected.size < 2 ? "Tick two or more jobs" : `${formatCount(selected.size, "job")} ticked`);
  }

  async function act(action) {
    fill(fault);
    try {
      await action();
      await refresh();
    } catch (error) {
      if (!signal.aborted) fill(fault, error.message);
    }
  }

  function drawRows(files) {
    const list = { selected, onSelect, act };
    const before = rows;
    const focused = [...body.children].findIndex((row) => row.contains(document.activeElement));
    rows = new Map(page.jobs.map((job, at) => [job.id, before.get(job.id) ?? jobRow(job, files[at], list)]));
    for (const [id, row] of before) if (!rows.has(id)) row.element.remove();
    page.jobs.forEach((job, at) => {
      const row = rows.get(job.id);
      row.update({ ...job, result: results.get(job.id) }, owned);
      if (body.children[at] !== row.element) body.insertBefore(row.element, body.children[at] ?? null);
    });
    if (focused >= 0 && !body.contains(document.activeElement)) {
      ((body.children[focused] ?? body.lastChild)?.querySelector("a") ?? search).focus();
    }
  }

  function drawRest(words) {
    const isNarrowed = Boolean(status.value || words);
    table.hidden = !rows.size;
    tools.hidden = !rows.size && !isNarrowed;
    ticked.hidden = !rows.size && !selected.size;
    const state = rows.size ? "" : `none ${status.value} ${words}`;
    if (empty.dataset.state !== state) fill(empty, state && nothingYet(status.value, words));
    empty.dataset.state = state;
    const found = isNarrowed ? `${page.next ? "Over " : ""}${formatCount(rows.size, "job")} found` : "";
    if (news.textContent !== found) news.textContent = found;
    pager.hidden = !page.next && !cursors.length;
    newer.ariaDisabled = String(!cursors.length); // a disabled button would lose the focus
    older.ariaDisabled = String(!page.next);
    fill(place, `Page ${cursors.length + 1}`);
  }

  async function refresh() {
    const own = ++latest;
    const words = search.value.trim();
    const chosen = [["search", words], ["status", status.value]].filter(([, value]) => value);
    const from = (some) => some.map((cursor) => ["before", cursor]);
    const wanted = new URLSearchParams([...chosen, ...from(cursors.slice(-1)), ["limit", PAGE]]);
    const [fetched, state] = await Promise.all([get(`jobs?${wanted}`, signal), get("status", signal)]);
    const files = [];
    for (const job of fetched.jobs) files.push(await fileOf(job, signal));
    if (own !== latest || signal.aborted) return;
    page = fetched;
    if (!page.jobs.length && cursors.pop()) return refresh();
    const address = `#/jobs?${new URLSearchParams([...chosen, ...from(cursors)])}`.replace(/\?$/, "");
    if (location.hash !== address && /^#\/jobs\/?(\?|$)/.test(location.hash)) history.replaceState(null, "", address);
    owned ||= page.jobs.some((job) => job.owner !== me.name);
    fill(server, glance(state));
    drawRows(files);
    drawRest(words);
    addResults(own).catch((error) => signal.aborted || fill(fault, error.message));
  }

  async function addResults(own) {
    for (const job of page.jobs) {
      if (job.status !== "succeeded" || isSimulation(job) || results.has(job.id)) continue;
      await learnResult(job, signal);
      if (own !== latest) return;
      rows.get(job.id).update({ ...job, result: results.get(job.id) }, owned);
    }
  }

  onSelect();
  await refresh();
  fill(
    root,
    spread(h("h1", null, "Jobs"), h("a", { class: "button primary", href: "#/new" }, "New job")),
    fault,
    h("section", { class: "card" }, tools, table, empty, pager, ticked),
    server,
  );
  for (;;) {
    await pause(page.jobs.some(isActive) ? 1000 : 3000, signal);
    if (!document.hidden) await refresh().catch((error) => fill(fault, error.message));
  }
}
