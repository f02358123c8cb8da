// The data, the fit and the forecast on one axis of time, with the answer in words, a horizon, a table and a CSV.
// It serves jobs and live filters alike.

import { button, fill, formatCount, h, warning } from "../dom.js";
import { chanceCourse } from "../plots/chance.js";
import { course } from "../plots/course.js";
import { gallery } from "../plots/figure.js";
import { Link } from "../plots/links.js";
import { axisOf } from "../plots/time.js";
import { covariatesForm, horizonControl } from "./outlook-controls.js";
import { Forecaster } from "./outlook-forecast.js";
import { noteOf, panelsOf, withForecast } from "./outlook-panels.js";
import { answerOf, saveForecasts, tableOf } from "./outlook-table.js";
import { axisAhead, nameOf, rhythmOf } from "./outlook-times.js";

const BANDS = "Lines are medians; bands hold 50% and 90%.";
const [WINDOW, LEAST_WINDOW] = [10, 200]; // in horizons and in steps: what is shown of data that would dwarf the forecast

/**
 * `path(what, query)` gives the address of the owner's route, such as its forecast. `settled()` is called after each
 * answer of that route, and `actions` are further buttons.
 * `update(state)` may be called as often as there is news, with:
 *   owner      the job or the filter, for its labels
 *   records    its step records, at least one; the forecast is asked for again when the last one's step changes
 *   observed   its data, from `shapeObservations`, null if they are gone, or undefined while they are read
 *   given      the same of the data before `prepare`, if that changed them
 *   forecasts  false to draw none
 *   costly     to ask the reader before any forecast; and `replay`, false to ask before the job is run again for one
 *   predicts   whether `predictions`, the reply of that route, will give the fit of a column that measures no value
 *   smoothed   whether the records sum up a chain's samples, and are not a filter's
 *   leaving    the names in the records that are not to be drawn
 *   timeName   the title of the data's column of times
 */
export function outlook({ path, filename, settled, actions }, signal) {
  const [main, others] = [gallery(signal), gallery(signal)];
  const forecaster = new Forecaster(path, arrived, signal);
  const horizon = horizonControl(ask);
  const future = covariatesForm(useCovariates);
  const answer = h("p", { class: "answer", role: "status" });
  const [notes, cut] = [h("div"), h("p", { class: "muted small" })];
  const tables = h("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": "The forecast as a table" });
  const start = button("Forecast", consent, { class: "primary", hidden: true });
  const download = button("Download forecast (CSV)", save, { class: "primary" });
  const top = h("div", { class: "card outlook-top" }, h("div", { class: "row spread" }, answer, start, horizon.node), notes, future.node);
  const side = h("div", { class: "card outlook-table" }, h("div", { class: "row" }, download, actions), tables);
  const node = h("section", { class: "outlook", "aria-label": "Data, fit and forecast" }, top, main.node, side, others.node, cut);
  main.node.classList.add("outlook-main");
  others.node.classList.add("outlook-others");
  let [state, past, panels, keys] = [null, null, [], []];
  let [covariates, consented, ownZoom, said] = [null, false, undefined, null];
  let wantsFile = false;
  let fresh = false; // the covariates, whose table then sets the horizon

  const timeline = () => (state.observed?.steps.length > 1 ? state.observed : { axis: axisOf(state.records), steps: state.records.map(({ step }) => step) });
  const awaitsConsent = () => !consented && Boolean(state.costly || forecaster.failure?.slow);

  function ask() {
    const { forecasts = true, replay = true, records } = state;
    if (forecasts && !(state.costly && !consented)) {
      forecaster.want({ last: records.at(-1).step, count: horizon.value, covariates, replay: replay || consented });
    }
    draw();
  }

  /** A click while the forecast is being worked out is answered when it is there. */
  function save() {
    wantsFile = forecaster.busy;
    if (!wantsFile && panels.some(({ rows }) => rows)) saveForecasts([{ panels, warnings: forecaster.warnings }], filename);
  }

  function consent() {
    consented = true;
    ask();
    answer.tabIndex = -1;
    answer.focus();
  }

  function useCovariates(text) {
    [covariates, fresh] = [text, text !== covariates];
    ask();
  }

  function arrived() {
    const { reach } = forecaster;
    if (reach && (fresh || horizon.value > reach)) horizon.set(reach);
    fresh = false;
    past = panelsOf({ ...state, forecast: forecaster.reply });
    ask();
    if (!forecaster.busy) settled?.();
  }

  /** Opens on the end of long data, until the reader zooms for themselves. */
  function focus(layout, { axis, steps }, until) {
    const link = Link.named(layout.link, signal);
    const shown = Math.max(WINDOW * horizon.value, LEAST_WINDOW);
    if (link.zoom !== (ownZoom ?? null)) return;
    const from = axis.x[steps.findLastIndex((step) => step <= steps.at(-1) - shown)];
    const range = steps.at(-1) > 3 * shown && until > from ? [from, until + (until - from) / 100] : null;
    if (String(range) === String(ownZoom?.x ?? null)) return;
    ownZoom = range && { x: range };
    link.zoomTo(ownZoom);
    node.dispatchEvent(new CustomEvent("zoom", { bubbles: true, detail: { link: layout.link, range } }));
  }

  function words(lead, name) {
    const { failure, busy } = forecaster;
    if (awaitsConsent()) return state.costly ? "A forecast of so many particles may take minutes." : "To forecast, this job has to run once more, which takes about as long as it did.";
    if (busy || (!failure && !forecaster.steps.length)) return "Working out the forecast…";
    if (typeof failure?.covariate === "string") return `To forecast, the model needs future values of ${failure.covariate ? `“${failure.covariate}”` : "its covariates"}.`;
    if (failure) return "There is no forecast.";
    return lead ? answerOf(lead, name) : "There is no forecast to draw: neither the data nor anything that the model reports is a number.";
  }

  function remarks(lead, rhythm) {
    const { failure, reach, warnings, busy } = forecaster;
    const hint = (text) => h("p", { class: "hint" }, text);
    if (busy) return [];
    return [
      failure && !failure.slow && failure.covariate === null && h("p", { class: "error" }, failure.message),
      warnings.map(warning),
      reach && hint(`The covariates reach ${formatCount(reach, rhythm.unit)} ahead, and so does the forecast.`),
      lead?.kind === "value" && hint("The model's values are forecast, but not the data: that takes a model that makes numbers, as many at each step."),
      lead && rhythm.uneven && !covariates && hint("The data are unevenly spaced. The steps ahead are as far apart as the last two."),
    ];
  }

  function draw() {
    const { records, forecasts = true, timeName } = state;
    const [line, last, axis] = [timeline(), records.at(-1), axisOf(records)];
    const steps = forecasts && !(state.costly && !consented) ? forecaster.steps : [];
    const ahead = axisAhead(steps, records, rhythmOf(line).gap);
    const rhythm = rhythmOf(line, ahead.x, timeName);
    horizon.offer(rhythm, last.step + 1);
    panels = past.panels.map((panel) => withForecast(panel, steps, ahead));
    const lead = panels.find(({ rows }) => rows);
    const isCounted = axis.layout.title === "Step";
    const name = (step) => nameOf(step, step.step - last.step, rhythm, isCounted);

    const end = axis.x.at(-1);
    const expected = forecaster.busy && !forecaster.failure;
    const until = expected && steps.length < horizon.value ? end + rhythm.gap * horizon.value : (ahead.x.at(-1) ?? null);
    const layout = { ...axis.layout, ...(axis.layout.title === "Time" && timeName && { title: timeName }) };
    if (until !== null) focus(layout, line, until);
    for (const key of keys) for (const figures of [main, others]) figures.hide(key);
    keys = panels.map(({ key }) => key);
    panels.forEach((panel, place) => {
      const note = place || panel.chances ? noteOf(panel) : `${noteOf(panel)} ${panel.fit || panel.ahead ? BANDS : ""}`;
      const shown = { ...panel, legend: panel.kind !== "value" || !place };
      const drawn = panel.chances ? chanceCourse : course;
      (place ? others : main).plot(panel.key, { title: panel.title, note, wide: true }, (range) => drawn(shown, { layout, end, until }, range));
    });
    cut.textContent = past.omitted ? `Long arrays are cut short: ${formatCount(past.omitted, "more number")} can be found in the samples.` : "";

    top.hidden = !forecasts;
    side.hidden = !lead && !expected;
    node.classList.toggle("tabled", !side.hidden);
    node.ariaBusy = forecaster.busy ? "true" : null;
    start.hidden = !awaitsConsent();
    if (wantsFile && !forecaster.busy) save();
    const sentence = h("span", null, words(lead, name));
    if (said !== sentence.textContent) fill(answer, sentence); // or it would be read out again
    said = sentence.textContent;
    fill(notes, remarks(lead, rhythm));
    const tabled = panels.filter((panel) => panel === lead || (panel.rows && panel.kind === lead.kind && lead.kind !== "value"));
    fill(tables, tabled.map((panel) => tableOf(panel, name)));
    if (forecaster.reach || typeof forecaster.failure?.covariate === "string") future.ask(covariateNames());
  }

  function covariateNames() {
    const named = state.owner.spec.covariates;
    return Array.isArray(named) && typeof named[0] === "string" ? named : [forecaster.failure?.covariate].filter(Boolean);
  }

  return {
    node,
    update(next) {
      // Rows without dates would now stand for other steps.
      if (state && next.records.at(-1).step !== state.records.at(-1).step) covariates = null;
      [state, past] = [next, panelsOf({ ...next, forecast: forecaster.reply })];
      horizon.offer(rhythmOf(timeline(), [], next.timeName), next.records.at(-1).step + 1);
      ask();
    },
  };
}
