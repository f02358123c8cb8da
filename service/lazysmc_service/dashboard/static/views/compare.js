// Two or more jobs side by side.

import { get } from "../api.js";
import { fill, h, warning } from "../dom.js";
import { noteModels } from "../methods.js";
import { reportedParameters, schemaOf, timelessNames } from "../parameters.js";
import { plotCosts, plotEvidences, plotValues } from "../plots/comparison.js";
import { plotDistributions } from "../plots/comparison-distributions.js";
import { gallery } from "../plots/figure.js";
import { overview, warningsOf } from "./compare-table.js";
import { doubtOfData, rankable, verdict } from "./compare-words.js";
import { evidenceOf, fileOf, nameOf } from "./job-facts.js";
import { emptyCard, section } from "./job-parts.js";
import { Run, isActive, isSimulation, optional, secondsTaken } from "./job-run.js";

const MOST_JOBS = 26; // each is named by a letter

const seriesOf = (job) => Object.keys(job.result?.series ?? {});

/** A job with what never changes about it. Null if it is gone, or has nothing to compare. */
async function entryOf(id, signal) {
  const job = await optional(`jobs/${id}?history=false`, signal);
  if (!job || isSimulation(job)) return null;
  const [file, data] = await Promise.all([fileOf(job, signal), optional(`jobs/${id}/digest`, signal)]);
  return { job, file, digest: data?.sha256 ?? null };
}

/** Each run's log evidence at the same steps. The records of long jobs are thinned, each in its own way. */
async function courses(ranked, signal) {
  if (ranked.some(({ job }) => job.spec.by)) return null;
  const limit = Math.min(...ranked.map(({ records }) => records.length));
  const fetched = async ({ job }) => (await get(`jobs/${job.id}/steps?limit=${limit}`, signal)).steps;
  return Promise.all(ranked.map((run) => (run.records.length === limit ? run.records : fetched(run))));
}

/** The plots, of one `series` of the jobs that have several. `onChange(runs)` is told of the jobs as they go on. */
async function plotJobs(root, entries, series, models, onChange, signal) {
  const open = ({ job }) => Run.open(job.id, Math.max(0, seriesOf(job).indexOf(series)), signal);
  const sources = await Promise.all(entries.map(open));
  const [scores, parameters, values, ends, costs] = [0, 1, 2, 3, 4].map(() => gallery(signal));
  for (const { node } of [parameters, ends]) node.classList.add("compact");
  const parts = [
    [scores, "Evidence", null],
    [parameters, "Parameters", "What each job has learnt of them."],
    [values, "Over time", "Values of the same name share a plot."],
    [ends, "At the last step", null],
    [costs, "Time and memory", null],
  ].map(([{ node }, title, note]) => [node, section(title, note, node)]);
  fill(root, parts.map(([, part]) => part));
  let scored = "";

  function tidy() {
    for (const [node, part] of parts) part.hidden = !node.querySelector(".figure:not([hidden])");
  }

  async function update() {
    const runs = sources.map((run, index) => {
      const { job } = run;
      const letter = String.fromCharCode(65 + index);
      const name = `${letter}: ${nameOf(job, entries[index].file)}`;
      const schema = models.find((model) => model.name === job.spec.model)?.parameters;
      const figures = { evidence: evidenceOf(job), seconds: secondsTaken(job), result: run.result };
      const names = { timeless: timelessNames(run), fixed: reportedParameters(run).fixed };
      return { ...entries[index], ...run, ...figures, ...names, index, letter, name, schema };
    });
    const ranked = rankable(runs);
    onChange(runs, ranked);
    const shown = runs.filter((run) => !run.job.spec.by || (run.series && run.series === (series ?? run.series)));
    plotDistributions(parameters, ends, shown);
    plotValues(values, shown);
    plotCosts(costs, runs, shown);
    tidy();
    const letters = ranked.map(({ letter }) => letter).join("");
    if (letters === scored) return;
    scored = letters;
    const paths = await courses(ranked, signal);
    if (letters === scored) plotEvidences(scores, ranked, paths);
    tidy();
  }

  async function addPosterior(run) {
    if (run.job.status === "succeeded") run.posterior = await optional(run.path("posterior", { trajectories: 0 }), signal);
  }
  async function finish(run) {
    await run.watch(update, signal);
    await addPosterior(run);
    await update();
  }
  root.addEventListener("zoom", async ({ detail }) => {
    const changed = detail.link ? await Promise.all(sources.map((run) => run.focus(detail.range, signal))) : [];
    if (changed.includes(true)) update();
  });
  const unfinished = sources.filter(({ job }) => isActive(job));
  root.ariaBusy = "true";
  await Promise.all([update(), ...sources.map(addPosterior)]);
  await update();
  root.ariaBusy = null;
  await Promise.all(unfinished.map(finish));
}

export async function show(root, [list], signal) {
  const ids = [...new Set(list.split(",").filter(Boolean))];
  const title = h("h1", null, "Compare jobs");
  fill(root, title, h("p", { class: "muted", role: "status", "aria-busy": true }, "Reading the jobs and their data…"));
  const [listed, ...found] = await Promise.all([
    optional("models", signal),
    ...ids.slice(0, MOST_JOBS).map((id) => entryOf(id, signal)),
  ]);
  const [entries, models] = [found.filter(Boolean), listed?.models ?? []];
  if (entries.length < 2) {
    const why = "Tick them in the list of jobs. A simulation has nothing to compare, nor has a job that was deleted.";
    fill(root, title, emptyCard("Choose at least two jobs", why));
    return;
  }
  noteModels(models);
  await schemaOf(entries[0].job, signal);
  const words = h("p", { class: "verdict", role: "status" });
  const [doubt, table, plots] = [warning(""), h("div"), h("div")];
  const notices = entries.map(() => h("div"));
  const warned = section("Warnings", null, notices);
  const choice = h("select", { onchange: () => plot() });
  const chooser = h("p", { hidden: true }, h("label", null, "The plots below are of the series ", choice));
  let drawing = new AbortController();

  function onChange(runs, ranked) {
    const focused = [...table.querySelectorAll("a")].indexOf(document.activeElement);
    fill(table, overview(runs, ranked));
    table.querySelectorAll("a")[focused]?.focus();
    if (words.textContent !== verdict(runs, ranked)) fill(words, verdict(runs, ranked));
    fill(doubt, doubtOfData(runs, ranked));
    runs.forEach((run, at) => {
      entries[at].job = run.job;
      if (notices[at].dataset.status !== run.job.status) fill(notices[at], warningsOf(run));
      notices[at].dataset.status = run.job.status;
    });
    warned.hidden = notices.every((each) => !each.firstChild);
    if (offerSeries()) plot();
    if (!table.isConnected) {
      const left = `Simulations, deleted jobs and those beyond the first ${MOST_JOBS} are left out.`;
      const summary = h("div", { class: "card" }, words, doubt, table);
      fill(root, title, ids.length > entries.length && warning(left), summary, warned, chooser, plots);
    }
  }

  /** Says whether there are new ones. */
  function offerSeries() {
    const names = [...new Set(entries.flatMap(({ job }) => seriesOf(job)))];
    if (names.length === choice.length) return false;
    const chosen = choice.value;
    fill(choice, names.map((name) => h("option", { value: name, selected: name === chosen }, name)));
    chooser.hidden = false;
    return true;
  }

  async function plot() {
    drawing.abort();
    drawing = new AbortController();
    const own = AbortSignal.any([signal, drawing.signal]);
    const place = h("div");
    const changed = (...latest) => {
      own.throwIfAborted();
      if (!place.parentNode) fill(plots, place);
      onChange(...latest);
    };
    try {
      await plotJobs(place, entries, choice.value || null, models, changed, own);
    } catch (error) {
      if (own.aborted) return;
      fill(root, title, h("p", { class: "error", role: "alert" }, error.message));
      if (error.status === undefined) console.error(error);
    }
  }

  offerSeries();
  await plot();
}
