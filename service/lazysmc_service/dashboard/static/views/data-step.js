// The import step: a file, how it is read, and the part of a job's request that follows from that.

import { h } from "../dom.js";
import { dataPanel } from "./new-data.js";

const OPTIONS = ["time", "where", "by", "sheet", "date_order", "weeks", "decimal", "missing", "fill_gaps"];

/** The fields of a request that this step decides. */
export const DATA_FIELDS = ["dataset", "data", "columns", ...OPTIONS];

/**
 * `start` is a request to begin from. `onChange()` is called when `request()` or `isSettled()` may have changed.
 * `simulation()` gives the `model` and `params` that example data should come from, or null if they are at fault.
 */
export async function dataStep({ start = {}, onChange, simulation }, signal) {
  let model = {};
  const simulate = () => simulation() && { ...simulation(), task: "simulation" };
  const form = { model: () => model, changed: onChange, simulation: simulate, explain: () => false };
  const panel = await dataPanel(start, form, signal);
  const kept = Object.fromEntries(Object.entries(start).filter(([name]) => OPTIONS.includes(name)));
  panel.draw();
  return {
    element: h("div", null, panel.elements),
    request: () => ({ ...(panel.read().dataset === start.dataset && kept), ...panel.read() }),
    isSettled: () => Boolean(panel.read().dataset ?? panel.read().data),
    /** The model, as `GET /v1/models` has it, or null. */
    setModel(chosen) {
      model = chosen ?? {};
      panel.draw();
    },
    /** Shows why the data are not settled, or else the server's `error` about them, and takes the focus there. */
    blame: (error) => panel.blame(error?.message ?? "The job needs data: choose a file, or use simulated data."),
  };
}
