// A job with several series: a small plot of each one's data, fit and forecast, which leads to its own page.

import { get } from "../api.js";
import { button, errorBox, fill, formatNumber, h } from "../dom.js";
import { timelessNames } from "../parameters.js";
import { course } from "../plots/course.js";
import { figure } from "../plots/figure.js";
import { shapeObservations } from "../plots/observed.js";
import { axisOf } from "../plots/time.js";
import { action, whenNear } from "./job-parts.js";
import { optional } from "./job-run.js";
import { horizonControl } from "./outlook-controls.js";
import { panelsOf, withForecast } from "./outlook-panels.js";
import { answerOf, saveForecasts } from "./outlook-table.js";
import { axisAhead, nameOf, rhythmOf } from "./outlook-times.js";
import { forecastsQuickly, replaysQuickly } from "./result-cost.js";

const PAGE = 24;
const [MOST_RECORDS, MOST_ROWS] = [300, 3000];
const LEGEND = "Dots are the data, blue is the fit, and orange the forecast. Lines are medians; bands hold 50% and 90%.";

export function seriesGrid(job, timeName, signal) {
  const names = Object.keys(job.result.series);
  const path = (series, what, query) => `jobs/${job.id}/${what}?${new URLSearchParams({ ...query, series })}`;
  const horizon = horizonControl(refresh);
  const [grid, alert, progress] = [h("div", { class: "figures even series-grid" }), errorBox(), h("span", { class: "muted small", role: "status" })];
  const cards = new Map(); // by name
  let consented = false;
  let queue = Promise.resolve(); // the server works on one at a time, and those on show must not wait behind the rest
  let shown = PAGE;

  async function pastOf(name) {
    const read = async (query) => optional(path(name, "observations", { limit: MOST_ROWS, ...query }), signal);
    const [{ steps: records }, seen] = await Promise.all([get(path(name, "steps", { limit: MOST_RECORDS }), signal), read()]);
    const [observed, given] = [seen, seen?.prepared && (await read({ as_given: true }))].map((reply) => (reply?.values?.length ? shapeObservations(reply, job) : null));
    const line = observed ?? { axis: axisOf(records), steps: records.map(({ step }) => step) };
    horizon.offer(rhythmOf(line, [], timeName), records.at(-1).step + 1);
    return { line, state: { owner: job, records, observed, given, smoothed: Boolean(job.result.sweeps), leaving: timelessNames({ job, records }) } };
  }

  async function aheadOf(name, { line, state }, count, replay) {
    const forecast = await get(path(name, "forecast", { steps: count, ...(!replay && { replay }) }), signal);
    const axis = axisAhead(forecast.steps, state.records, rhythmOf(line).gap);
    const panels = panelsOf({ ...state, forecast }).panels.map((panel) => withForecast(panel, forecast.steps, axis));
    return { series: name, panels, warnings: forecast.warnings, axis };
  }

  function card(name) {
    const plot = figure({ title: name, note: "…" }, signal);
    const link = h("a", { href: `#/jobs/${job.id}/result/${names.indexOf(name)}`, class: "series-link", "aria-label": `Open ${name}` }, "Open");
    plot.node.querySelector(".plot-top").append(link);
    let [past, drawnFor] = [null, null];

    function draw(panel, until, note) {
      const axis = axisOf(past.state.records);
      const place = { layout: { ...axis.layout, link: undefined, title: "" }, end: axis.x.at(-1), until };
      plot.draw((range) => course({ ...panel, legend: false }, place, range), { note: panel ? note : "Nothing to plot." });
    }

    async function load() {
      if (!past) {
        past = await pastOf(name);
        draw(panelsOf(past.state).panels[0], null, "…");
      }
      const [count, last, [first]] = [horizon.value, past.state.records.at(-1), panelsOf(past.state).panels];
      if (drawnFor === count) return;
      if (!consented && !forecastsQuickly(job)) {
        start.hidden = false;
        return draw(first, null, first?.title);
      }
      try {
        const { panels, axis } = await aheadOf(name, past, count, consented || replaysQuickly(job));
        const lead = panels.find(({ rows }) => rows);
        const when = (step) => nameOf(step, step.step - last.step, rhythmOf(past.line, axis.x, timeName), axisOf(past.state.records).layout.title === "Step");
        draw(lead ?? first, lead ? axis.x.at(-1) : null, lead ? h("span", null, answerOf(lead, when)).textContent : first?.title);
        drawnFor = count;
      } catch (error) {
        if (error.status === undefined) throw error;
        const isSlow = error.errors[0]?.type === "NeedsReplay";
        if (isSlow) start.hidden = false;
        draw(first, null, isSlow ? first?.title : `${first?.title}. No forecast here; its own page says why.`);
      }
    }

    let waiting = null;
    function refreshCard() {
      waiting?.abort();
      waiting = new AbortController();
      const enqueue = () => {
        plot.node.ariaBusy = "true";
        queue = queue
          .then(load)
          .catch((error) => signal.aborted || fill(alert, `${name}: ${error.message}`))
          .finally(() => plot.node.removeAttribute("aria-busy"));
      };
      whenNear(plot.node, enqueue, AbortSignal.any([signal, waiting.signal]));
    }
    refreshCard();
    return { node: plot.node, refresh: refreshCard };
  }

  function refresh() {
    for (const each of cards.values()) each.refresh();
  }

  function list() {
    const wanted = names.filter((name) => name.toLowerCase().includes(search.value.trim().toLowerCase()));
    const nodeOf = (name) => (cards.get(name) ?? cards.set(name, card(name)).get(name)).node;
    fill(grid, wanted.slice(0, shown).map(nodeOf), !wanted.length && h("p", { class: "muted" }, "No series has that in its name."));
    more.hidden = wanted.length <= shown;
    more.textContent = `Show more (${wanted.length - shown} left)`;
  }

  async function downloadAll() {
    const forecasts = [];
    let count = null;
    try {
      for (const name of names) {
        fill(progress, `Forecasting ${forecasts.length + 1} of ${names.length}…`);
        const past = await pastOf(name);
        count ??= horizon.value;
        const { panels, warnings } = await aheadOf(name, past, count, true);
        forecasts.push({ series: name, warnings, panels: panels.map(({ title, unit, rows }) => ({ title, unit, rows })) });
      }
    } catch (error) {
      throw new Error(`Nothing was saved, since “${names[forecasts.length]}” has no forecast: ${error.message.split("\n")[0]}`);
    } finally {
      fill(progress);
    }
    saveForecasts(forecasts, `forecast-${job.id}.csv`);
  }

  function consent() {
    consented = true;
    start.hidden = true;
    download.focus();
    refresh();
  }

  function showMore() {
    shown += PAGE;
    list();
    grid.children[shown - PAGE].querySelector("a").focus();
  }

  const search = h("input", { type: "search", "aria-label": "Find a series", placeholder: "Find a series", hidden: names.length <= PAGE / 2, oninput: list });
  const more = button("", showMore);
  const start = button("Forecast (this may take minutes)", consent, { class: "primary", hidden: true });
  const download = action("Download forecast (CSV)", alert, downloadAll, { class: "primary" });
  const heading = h("h2", null, `${formatNumber(names.length)} series`);
  const controls = h("div", { class: "row spread" }, horizon.node, start, search, h("div", { class: "row" }, download, progress));
  list();
  return h("section", { "aria-label": "Data, fit and forecast" }, h("div", { class: "card outlook-top" }, heading, controls, h("p", { class: "hint" }, LEGEND), alert), grid, h("div", { class: "row pager" }, more));
}
