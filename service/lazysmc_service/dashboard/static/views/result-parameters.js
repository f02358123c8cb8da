// The parameters of a job that succeeded: a table, and then what the method has to show of them.

import { post } from "../api.js";
import { fill, formatCount, formatNumber, h, shorten } from "../dom.js";
import { parameterLabel, titled, valueLabel } from "../labels.js";
import { baseName, learningNames, schemaOf } from "../parameters.js";
import { levelsOf } from "../plots/course.js";
import { plotProfiles, plotSearches } from "../plots/estimates.js";
import { gallery } from "../plots/figure.js";
import { plotLearning, plotPairs, plotPosterior, surroundings } from "../plots/parameters.js";
import { plotHistograms, plotTraces } from "../plots/posterior.js";
import { components, pick } from "../plots/series.js";
import { section } from "./job-parts.js";
import { optional } from "./job-run.js";

const [MOST_ROWS, MOST_PLOTS] = [300, 12];
const MIXING = "R-hat should be below 1.05, and the effective samples above 100; if they are not, a warning above says so.";

const number = (value) => formatNumber(value, 3);
const between = (low, high) => `${number(low)} to ${number(high)}`;
const rounded = (text) => text.replace(/\d+\.\d{4,}(e[+-]?\d+)?/g, (digits) => String(Number(Number(digits).toPrecision(3))));

/** One number of a parameter. A series' own has that series in its `name`, and a vector's its place in its `label`. */
function describe(job, component) {
  const { name, path } = component;
  return { ...component, ...parameterLabel(job, path.length ? `${name}[${path}]` : name) };
}

function table(columns, rows) {
  const used = columns.filter(({ key }) => rows.some((row) => row[key]));
  const head = used.map(({ heading, kind }) => h("th", { scope: "col", class: kind }, heading));
  function line(row) {
    const name = h("th", { scope: "row" }, titled(row), row.title !== row.label && h("code", { class: "muted" }, row.label));
    return h("tr", null, name, used.map(({ key, kind, heading }) => h("td", { class: kind, "data-heading": heading }, row[key])));
  }
  const more = rows.length - MOST_ROWS;
  const body = h("tbody", null, rows.slice(0, MOST_ROWS).map(line));
  return [
    rows.length > 0 && h("table", { class: "table" }, h("thead", null, h("tr", null, h("th", { scope: "col" }, "Parameter"), head)), body),
    more > 0 && h("p", { class: "hint" }, `The result's JSON, under Samples, has ${formatCount(more, "more number")}.`),
  ];
}

function posteriorRows(job, { summary, diagnostics }, reported) {
  const [priors, own] = [job.result.priors ?? {}, job.result.per_series];
  const each = (wanted) => Object.entries(summary).flatMap(([name, { mean }]) => (wanted(name) ? components(name, mean) : []));
  function figures(row, show) {
    const [low, , median, , high] = levelsOf(summary[row.name], row.path, show);
    const [rHat, ess] = [diagnostics?.r_hat?.[row.label], diagnostics?.ess?.[row.label]];
    return { ...row, value: number(median), range: between(low, high), rHat: rHat && Number(rHat).toFixed(2), ess: ess && number(Math.round(ess)) };
  }
  const priorOf = (name) => (Object.hasOwn(priors, name) ? name : own?.find((each) => name.startsWith(`${each}[`)));
  const parameters = each(priorOf).map((component) => {
    const { name, label } = component;
    const priorLabel = priorOf(name) + label.slice(name.length);
    return { ...figures(describe(job, component)), priorLabel, prior: rounded(String(priors[priorOf(name)])) };
  });
  const values = each((name) => reported.includes(name) && !priorOf(name)).map((component) => {
    const { title, unit, show } = valueLabel(job, component.name, component.path);
    return figures({ ...component, title, unit }, show);
  });
  return [...parameters, ...values];
}

function estimateRows(job, { starts, intervals }) {
  return Object.entries(job.result.estimate).flatMap(([name, value]) =>
    components(name, value).map((component) => {
      const estimate = pick(value, component.path);
      const isFixed = Boolean(starts) && !(component.label in starts[0].to);
      const ends = intervals?.[component.label];
      return { ...describe(job, component), estimate, isFixed, value: number(estimate), range: isFixed ? "fixed" : ends && between(...ends) };
    }),
  );
}

function written(value) {
  if (value === undefined) return "the default"; // which a schema cannot always give
  if (value === null) return "not given";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "number") return value.toLocaleString("en-US", { maximumSignificantDigits: 8 });
  return shorten(typeof value === "string" ? value : JSON.stringify(value));
}

/** The parameters that the job did not estimate, with the values that they had. */
function fixedList(job, schema, rows) {
  const parts = Object.keys(job.result.priors ?? {}).filter((name) => name !== baseName(name));
  const inPart = parts.map(baseName);
  const estimated = rows.map(({ name }) => baseName(name)).filter((name) => !inPart.includes(name));
  const given = job.spec.params ?? {};
  const names = [...new Set([...Object.keys(schema ?? {}), ...Object.keys(given)])].filter((name) => !estimated.includes(name));
  function entry(name) {
    const isGiven = Object.hasOwn(given, name);
    const value = isGiven ? given[name] : schema[name].default;
    const title = titled(parameterLabel(job, name)) + (inPart.includes(name) ? ", where not estimated" : "");
    const remark = !isGiven && value !== null && value !== undefined && h("span", { class: "muted" }, " (default)");
    return h("div", null, h("dt", null, title), h("dd", null, written(value), remark));
  }
  // Between sweeps, a model may draw its own parameters.
  const heading = job.result.sweeps && !job.result.priors ? "Fixed, unless the model updates them" : "Fixed";
  return names.length > 0 && [h("h3", null, heading), h("dl", { class: "fixed" }, names.map(entry))];
}

function compact(signal) {
  const figures = gallery(signal);
  figures.node.classList.add("even");
  return figures;
}

const part = ({ node }, title, note) => node.childElementCount > 0 && section(title, note, node);

function searchPlots(diagnostics, rows, signal) {
  const [profiles, searches] = [compact(signal), compact(signal)];
  const shown = rows.filter(({ isFixed }) => !isFixed).slice(0, MOST_PLOTS);
  if (diagnostics.profiles) plotProfiles(profiles, diagnostics, shown);
  if (diagnostics.starts) plotSearches(searches, diagnostics, shown);
  return [
    part(profiles, "Profiles", "The best fit with each parameter held at each value. The interval is where that stays above the cut-off, widened for the filter's noise."),
    part(searches, "Searches", "The search from each start. They should end near one another."),
  ];
}

async function priorsOf(job, rows, histograms, signal) {
  const ranges = {};
  for (const { label, priorLabel } of rows.filter((row) => row.priorLabel)) {
    const [[low, high], known] = [surroundings(histograms.get(label)), ranges[priorLabel]];
    ranges[priorLabel] = known ? [Math.min(low, known[0]), Math.max(high, known[1])] : [low, high];
  }
  if (!Object.keys(ranges).length) return {};
  try {
    const { priors } = await post(`jobs/${job.id}/priors`, { ranges }, signal);
    return Object.assign({}, ...Object.values(priors).map(({ curves }) => curves));
  } catch (error) {
    if (error.status === undefined) throw error;
    return {}; // the model is gone
  }
}

async function posteriorPlots({ job, records, result, path, isTree }, rows, signal) {
  const digest = await optional(path("posterior", { trajectories: 0, steps: 2 }), signal);
  const byLabel = (list = []) => new Map(list.map((each) => [each.label, each]));
  const [histograms, traces, draws] = [digest?.histograms, digest?.traces, digest?.draws].map(byLabel);
  const shown = rows.filter(({ label }) => histograms.has(label)).slice(0, MOST_PLOTS);
  const [singly, pairs, chains, learning] = [0, 1, 2, 3].map(() => compact(signal));
  const priors = await priorsOf(job, shown, histograms, signal);
  const own = shown.filter(({ priorLabel }) => priorLabel);
  for (const row of own) {
    const note = `Median ${row.value}; 90% from ${row.range}.${priors[row.priorLabel] ? "" : " Its prior could not be drawn."}`;
    plotPosterior(singly, histograms.get(row.label), priors[row.priorLabel], { title: titled(row), note });
  }
  plotHistograms(singly, shown.filter((row) => !own.includes(row)).map(({ label }) => histograms.get(label)), result.summary, job);
  const shownBy = (row) => (row.priorLabel ? null : valueLabel(job, row.name, row.path).show) ?? Number;
  const through = (row, values) => values.map((value) => (value === null ? null : shownBy(row)(value)));
  const joint = shown.filter(({ label }) => draws.get(label)?.values.every((value) => value !== null));
  const unpaired = plotPairs(pairs, joint.map((row) => ({ ...row, values: through(row, draws.get(row.label).values) })));
  const chainsOf = (row) => traces.get(row.label).chains.map((values) => ({ sweeps: digest.sweeps, values: through(row, values) }));
  if (digest?.sweeps.length > 1) plotTraces(chains, shown.map((row) => ({ label: `${row.title}: trace`, chains: chainsOf(row) })));
  if (records.length > 1 && !isTree) plotLearning(learning, learningNames({ job, records }), { job, records });
  const rest = shown.length < rows.length ? ` The table has ${formatCount(rows.length - shown.length, "more number")}.` : "";
  const told = own.length ? "The prior is what was assumed before the data. A posterior much like it means that they say little." : "The posterior of each.";
  return [
    part(singly, "What the data say", told + rest),
    part(pairs, "In pairs", `Joint draws. A slanted cloud means that the data cannot tell the two apart.${unpaired ? " These are the most correlated." : ""}`),
    part(chains, "Traces", "A chain that mixes well looks like noise, with no drift and no flat stretches."),
    part(learning, "Learning", "How the posterior formed, one observation after another."),
  ];
}

/**
 * `source` has the `job`, and the `result`, `records` and `path` of one series or of them all; and `isTree` if its steps are no times.
 * `reported` names the reported values that belong in the table too.
 */
export function parametersSection(source, reported, signal) {
  const { job, result } = source;
  const { estimate, series } = job.result;
  const searched = [job.result, ...Object.values(series ?? {})].find(({ diagnostics }) => diagnostics?.starts)?.diagnostics ?? {};
  const isEstimate = Boolean(estimate) && Object.keys(estimate).length > 0;
  const rows = isEstimate ? estimateRows(job, searched) : posteriorRows(job, result, reported);
  const columns = [
    { key: "value", heading: isEstimate ? "Estimate" : "Median", kind: "number lead" },
    { key: "range", heading: isEstimate ? "95% interval" : "90% interval", kind: "number" },
    { key: "prior", heading: "Prior", kind: "prior-text" },
    { key: "rHat", heading: "R-hat", kind: "number mixing" },
    { key: "ess", heading: "Effective samples", kind: "number mixing" },
  ];
  const inferring = rows.length ? "Estimated from the data." : "None was estimated: the result holds for these values.";
  const note = isEstimate ? "By maximum likelihood. The forecast takes these values as known." : inferring;
  const [fixed, plots] = [h("div"), h("div", { "aria-busy": true })];
  const card = h("div", { class: "card parameters" }, table(columns, rows), rows.some(({ rHat }) => rHat) && h("p", { class: "hint" }, MIXING), fixed);
  const top = section("Parameters", note, card);

  async function complete() {
    const drawn = isEstimate ? searchPlots(searched, rows, signal) : rows.length > 0 && posteriorPlots(source, rows, signal);
    const [schema, parts] = await Promise.all([schemaOf(job, signal), drawn]);
    fill(fixed, fixedList(job, schema, rows));
    top.hidden = !rows.length && !fixed.childElementCount;
    fill(plots, parts).ariaBusy = null;
  }
  return { node: h("div", null, top, plots), ready: complete() };
}
