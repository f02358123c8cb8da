// The result of a job, in the order of a reader's questions: what comes next, what the parameters are, and whether to believe it.
// Until the job has succeeded, it shows the estimates as they form.

import { errorBox, fill, h } from "../dom.js";
import { reportedParameters, timelessNames } from "../parameters.js";
import { shapeObservations } from "../plots/observed.js";
import { isPoint } from "../plots/plane.js";
import { isTree } from "../plots/trees.js";
import { liveTab } from "./job-live.js";
import { emptyCard } from "./job-parts.js";
import { MOST_OBSERVATIONS, optional } from "./job-run.js";
import { keepUpButton } from "./keep-up.js";
import { needsPredictions } from "./outlook-panels.js";
import { outlook } from "./outlook.js";
import { checkSection } from "./result-check.js";
import { forecastsQuickly, replaysQuickly } from "./result-cost.js";
import { parametersSection } from "./result-parameters.js";
import { picturesOf, treeFigure } from "./result-pictures.js";
import { seriesGrid } from "./result-series.js";

const GONE = "The data are not drawn, since they can no longer be read. They may have been deleted.";

/** The fit of such a run is drawn before its data have been read. */
export const isLong = ({ total }) => total > 20_000;

const sourceOf = (run) => ({ job: run.job, result: run.result, records: run.records, path: (...args) => run.path(...args) });

function ofAllSeries(root, signal, { timeName }) {
  return ({ job }) => {
    if (root.childElementCount) return;
    const path = (what, query) => `jobs/${job.id}/${what}?${new URLSearchParams(query)}`;
    fill(root, seriesGrid(job, timeName, signal), parametersSection({ job, result: job.result, records: [], path }, [], signal).node);
  };
}

function ofOneSeries(root, signal, { timeName }) {
  const [lead, after, rest] = [h("div"), h("div"), h("div")];
  let [view, state, check] = [null, null, null];
  let [isComplete, hasSettled] = [false, false];
  fill(root, h("p", { class: "muted" }, "Reading the data…"));

  function redraw(changes) {
    state = { ...state, ...changes };
    view.update(state);
  }

  // The server works on one thing for a job at a time, and the forecast comes first.
  function settled() {
    hasSettled = true;
    check?.begin();
  }

  /** What depends on the kind of the data, and so waits for them. */
  async function complete(run, observed) {
    const { job } = run;
    const source = sourceOf(run);
    if (isTree(observed?.others)) {
      // Its steps are branches and no times, so only the last one's estimates matter.
      fill(root, treeFigure(observed.others, signal), parametersSection({ ...source, isTree: true }, Object.keys(run.result.summary), signal).node);
      return;
    }
    const isNumeric = observed === null || observed.columns.length > 0;
    const arrived = (predictions) => redraw({ predictions, predicts: state.predicts && predictions !== null });
    if (isNumeric) check = checkSection(run, source.path, arrived, signal);
    const asGiven = observed?.prepared && isNumeric && (await optional(run.path("observations", { limit: MOST_OBSERVATIONS, as_given: true }), signal));
    const hasPair = observed?.columns.length === 2 && Object.values(run.result.summary).some(({ mean }) => isPoint(mean));
    if (!isNumeric) fill(lead, await picturesOf(run, observed, signal));
    else if (observed === null) fill(lead, h("p", { class: "muted" }, GONE));
    show(run, { observed, given: asGiven ? shapeObservations(asGiven, job) : null, predicts: Boolean(check?.isQuick) && needsPredictions(job, observed) });
    lead.append(check?.caution ?? "");
    const parameters = parametersSection(source, reportedParameters(run).own, signal);
    fill(rest, parameters.node);
    if (hasPair) fill(after, await picturesOf(run, observed, signal));
    await parameters.ready;
    rest.append(check?.node ?? "");
    if (hasSettled || state.costly) settled();
  }

  function show(run, changes) {
    const { job, records } = run;
    if (!view) {
      const filename = `forecast-${job.id}${run.series ? `-${run.series}` : ""}.csv`;
      const alert = errorBox();
      view = outlook({ path: sourceOf(run).path, filename, settled, actions: keepUpButton(job, run.series, alert) }, signal);
      fill(root, lead, alert, view.node, after, rest);
      state = { owner: job, smoothed: Boolean(job.result.sweeps), timeName, costly: !forecastsQuickly(job), replay: replaysQuickly(job) };
    }
    redraw({ records, leaving: timelessNames(run), ...changes });
  }

  return (run, observed) => {
    if (!run.records.length) return fill(root, emptyCard("Nothing to plot", "The job had no steps."));
    if (view || (observed === undefined && isLong(run))) show(run, {});
    if (observed === undefined || isComplete) return;
    isComplete = true;
    root.ariaBusy = "true";
    complete(run, observed).finally(() => root.removeAttribute("aria-busy"));
  };
}

/** `place` is that of the series in the address, if it names one. */
export function resultTab(root, signal, { place, dataset }) {
  let [make, draw, visit] = [null, null, null];
  return (run, observed) => {
    const { status, result, spec } = run.job;
    const isOfAll = place === undefined && Object.keys(result?.series ?? {}).length > 0;
    const wanted = status !== "succeeded" ? liveTab : isOfAll ? ofAllSeries : ofOneSeries;
    if (wanted !== make) {
      visit?.abort();
      [make, visit] = [wanted, new AbortController()];
      const [timeName, ...others] = [spec.time ?? dataset?.time_columns ?? []].flat();
      const own = h("div");
      fill(root, own);
      draw = make(own, AbortSignal.any([signal, visit.signal]), { timeName: others.length ? null : timeName });
    }
    draw(run, observed);
  };
}
