// The observations of a live filter. After the first reply it asks only for what is new.

import { get } from "../api.js";
import { noteLabels } from "../labels.js";
import { shapeObservations } from "../plots/observed.js";

const MOST = 100_000;
const LATEST = 5000; // of data that are thinned, so many at the end are not
const LISTS = ["steps", "times", "labels", "values"];

function joined(earlier, later) {
  const cut = earlier.steps.findLastIndex((step) => !(step >= later.steps[0])) + 1;
  const lists = LISTS.map((name) => [name, earlier[name] ? earlier[name].slice(0, cut).concat(later[name] ?? []) : later[name]]);
  return { ...later, ...Object.fromEntries(lists) };
}

export class FilterData {
  reply = null;
  shaped = null; // as `shapeObservations` gives them
  #path;

  /** `path(query)` gives their address. */
  constructor(path) {
    this.#path = path;
  }

  async catchUp(filter, signal) {
    const from = (start) => get(this.#path({ limit: MOST, ...(start !== undefined && { start }) }), signal);
    const isFresh = !this.reply?.steps.length || this.reply.steps.length > 1.5 * MOST;
    const latest = await from(isFresh ? undefined : this.reply.steps.at(-1) + 1);
    let reply = isFresh ? latest : joined(this.reply, latest);
    if (latest.steps.length === MOST) reply = joined(reply, await from(latest.steps.at(-1) - LATEST));
    this.reply = reply;
    noteLabels(filter, reply);
    this.shaped = reply.values.length ? shapeObservations(reply, filter) : null;
  }
}
