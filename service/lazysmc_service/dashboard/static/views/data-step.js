// The import step: a file, how it is read, and the part of a job's request that follows from that.

import { get, post } from "../api.js";
import { button, errorBox, fill, formatCount, h, sentence } from "../dom.js";
import { figure } from "../plots/figure.js";
import { furtherChoices, mainChoices, said } from "./data-choices.js";
import { cells, course, summary } from "./data-picture.js";
import { dataSource } from "./data-source.js";

const CHOICES = ["columns", "time", "where", "by", "sheet", "date_order", "weeks", "decimal", "missing", "fill_gaps"];
const MOST_DRAWN = 5000; // of an earlier job's own list of numbers

/** The fields of a request that this step decides. */
export const DATA_FIELDS = ["dataset", "data", ...CHOICES];

const given = (options, keep = () => true) =>
  Object.fromEntries(Object.entries(options).filter(([name, value]) => (value ?? null) !== null && keep(name)));
const ofJob = (options) => given(options, (name) => CHOICES.includes(name));

/**
 * `start` is a request to begin from. `onChange()` is called when `request()` or `isSettled()` may have changed.
 * `simulation()` gives the `model` and `params` that example data should come from, or null if they are at fault.
 * `explain(error)` may show a refusal of those elsewhere, and is true if it did.
 */
export async function dataStep({ start = {}, onChange, simulation, explain = () => false }, signal) {
  const { datasets } = await get("datasets?limit=50", signal);
  let source = start.data ? { inline: start.data } : {}; // or {dataset}
  let choices = ofJob(start); // the user's own
  let earlier = []; // choices to go back to
  let needs = {}; // the model's
  let several = false;
  let preview = null;
  let [fetching, reading, isStale, turn] = [false, false, false, 0];

  const fault = errorBox({ tabindex: "-1" });
  const name = h("h3", { tabindex: "-1" });
  const news = h("p", { class: "muted", role: "status" });
  const problem = h("div", { class: "warning doubt", role: "alert", tabindex: "-1" });
  const [main, further] = [h("div", { class: "choices" }), h("div", { class: "choices" })];
  const [table, notes] = [h("div", { class: "cells" }), h("ul", { class: "notes", "aria-label": "Notes on the file" })];
  const plot = figure({ title: "The data" }, signal);
  const unplotted = h("p", { class: "unplotted muted" }, "The plot appears once this is settled.");
  const picture = h("div", { class: "picture" }, plot.node, unplotted, table);
  const more = h("details", null, h("summary", null, "Read it differently"), further);
  const body = h("div", { class: "reading" }, problem, main, picture, notes, more);
  const sources = dataSource({ datasets, take, refuse: (message) => fill(fault, message), simulation }, signal);
  const top = h("div", { class: "intake-top" }, h("div", { class: "about" }, name, news), sources.element);
  const element = h("div", { class: "intake" }, top, fault, body);

  const isBusy = () => fetching || reading;
  const isSettled = () => !isBusy() && Boolean(source.inline ?? (preview && !preview.problem));

  function request() {
    if (source.inline) return { data: source.inline, ...choices };
    if (!source.dataset) return {};
    const options = isSettled() ? { ...choices, ...preview.request } : choices;
    return { dataset: source.dataset.id, ...ofJob(options) };
  }

  /** The last choice wins, whichever reply comes last. Data that cannot be had leave the earlier ones in place. */
  async function take(activity, fetchDataset) {
    const own = ++turn;
    fetching = true;
    fill(fault);
    fill(news, activity);
    onChange();
    const dataset = await Promise.resolve(fetchDataset()).catch((error) => {
      if (own === turn && !signal.aborted && !explain(error)) fill(fault, sentence(error.message));
    });
    if (own !== turn || signal.aborted) return;
    fetching = false;
    if (dataset) [source, choices, earlier, several, preview] = [{ dataset }, {}, [], false, null];
    sources.list(source.dataset);
    draw();
    if (dataset) read();
    onChange();
  }

  /** One request at a time, so that quick clicks on a large file do not pile up on the server. */
  async function read() {
    isStale = true;
    if (reading || !source.dataset) return;
    reading = true;
    body.setAttribute("aria-busy", "true");
    if (!preview) fill(news, "Reading…");
    await null; // for the other changes of this moment
    while (isStale && !signal.aborted) {
      isStale = false;
      const asked = given({ ...choices, ...needs });
      const reply = await post(`datasets/${source.dataset.id}/preview`, asked, signal).catch((error) => ({
        problem: { message: sentence(error.message), choices: [{ label: "Try again", options: {} }] },
        request: {},
        notes: [],
      }));
      if (!isStale) preview = reply;
    }
    if (signal.aborted) return;
    reading = false;
    body.removeAttribute("aria-busy");
    draw();
    onChange();
  }

  function choose(next) {
    choices = next;
    fill(fault);
    read();
    onChange();
  }

  function set(options) {
    // Another sheet has other columns.
    const next = given({ ...("sheet" in options ? {} : choices), ...options });
    if (JSON.stringify(next) !== JSON.stringify(choices)) earlier.push(choices);
    choose(next);
  }

  function setSeveral(isOn) {
    several = isOn;
    if (!isOn && choices.columns?.length > 1) set({ columns: choices.columns.slice(0, 1) });
    else draw();
  }

  function drawPlot() {
    const { inline } = source;
    const isNumbers = Array.isArray(inline) && inline.length <= MOST_DRAWN && inline.every((y) => y === null || Number.isFinite(y));
    const series = isNumbers ? [{ name: "", times: inline.map((_, at) => at), values: [inline] }] : preview?.series;
    const names = preview?.request.columns ?? ["Values"];
    plot.node.hidden = !series;
    unplotted.hidden = Boolean(series) || !preview?.table;
    if (!series) return;
    const drawn = names.slice(0, series[0].values.length);
    const isCut = series.length < preview?.series_count || drawn.length < names.length;
    const note = isCut ? `Only the first ${drawn.length < names.length ? `${drawn.length} columns` : `${series.length} series`} are drawn.` : "";
    const isGrouped = (needs.reads ?? choices.reads) === "groups";
    plot.draw(() => course(series, names, isGrouped), { title: drawn.join(", "), note });
  }

  function draw() {
    const focused = body.contains(document.activeElement) && document.activeElement;
    const { dataset, inline } = source;
    element.classList.toggle("filled", Boolean(dataset ?? inline));
    fill(name, dataset?.name ?? (inline && "The earlier job's data"));
    const size = Array.isArray(inline) ? formatCount(inline.length, "observation") : inline && "Text";
    if (!fetching) fill(news, preview ? summary(preview) : size);
    const back = earlier.length > 0 && button("Undo", () => choose(earlier.pop()), { class: "quiet", "data-key": "undo" });
    const afresh = Object.keys(choices).length > 0 && button("Start again", () => set({ sheet: null }), { class: "quiet" });
    fill(problem, preview?.problem && [said(preview.problem, set), back || afresh]);
    const wanted = needs.model_columns ?? [];
    const state = { wanted, several: (several && !wanted.length) || choices.columns?.length > 1, setSeveral, set };
    fill(main, preview && mainChoices(preview, state));
    fill(further, preview && furtherChoices(preview, state));
    more.hidden = !further.firstChild;
    fill(table, preview?.table ? cells(preview) : preview?.words && h("p", { class: "words" }, preview.words.join(" ")));
    fill(notes, preview?.notes.map((note) => h("li", null, said(note, set, { class: "quiet" }))));
    if (back && !preview?.problem) main.append(back);
    drawPlot();
    const faulty = table.querySelector(".faulty");
    if (faulty) table.firstChild.scrollTop = faulty.offsetTop - 90;
    if (focused && !focused.isConnected) {
      const same = [...body.querySelectorAll("[data-key]")].find(({ dataset }) => dataset.key === focused.dataset.key);
      (same ?? (preview?.problem ? problem : name)).focus({ preventScroll: true });
    }
  }

  if (start.dataset) {
    const dataset = await get(`datasets/${encodeURIComponent(start.dataset)}`, signal).catch(() => null);
    if (dataset) source = { dataset };
    else fill(fault, "The data that were used before have been deleted.");
    sources.list(dataset);
  }
  draw();
  read();

  return {
    element,
    request,
    isSettled,
    isBusy,
    /** The model, as `GET /v1/models` has it, or null; and the columns that are its covariates. */
    setModel(model, covariates = []) {
      const wanted = model?.columns && [model.columns].flat();
      const next = given({ reads: model?.reads, model_columns: wanted, covariates: covariates.length ? covariates : null });
      if (JSON.stringify(next) === JSON.stringify(needs)) return;
      needs = next;
      if (!source.dataset) return;
      if (wanted && choices.columns?.length !== wanted.length) choices = given({ ...choices, columns: null });
      read();
    },
    /** Shows why the data are not settled, or else the server's `error` about them, and takes the focus there. */
    blame(error) {
      if (!error && !isBusy() && preview?.problem) return problem.focus();
      const why = isBusy() ? "The data are still being read." : "Choose a file first, or use simulated data.";
      fill(fault, sentence(error?.message ?? why)).focus();
    },
  };
}
