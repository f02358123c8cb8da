// The step records of a job or a live filter: all of a short run, and of a long one as many as a plot can show.

import { get } from "../api.js";
import { axisOf } from "../plots/time.js";

const [FEWEST, MOST] = [40, 2000];
const MOST_CHARACTERS = 1_500_000; // of a reply, so that parsing it does not hold up the page

/** How many records like this one to ask for at once. */
export function limitFor(record) {
  return Math.max(FEWEST, Math.min(MOST, Math.floor(MOST_CHARACTERS / JSON.stringify(record).length)));
}

/** At most `limit` of the records, about evenly spaced in `place`, with the first and the last. */
export function spaced(records, limit, place = ({ step }) => step) {
  const stride = 2 ** Math.ceil(Math.log2((place(records.at(-1)) - place(records[0])) / limit));
  const part = (record) => Math.floor(place(record) / stride);
  return records.filter((record, at) => !at || at === records.length - 1 || part(record) > part(records[at - 1]));
}

export class Steps {
  records = []; // in order; each has its `step`
  total = 0; // the number that there are, with those left out
  #path;
  #limit = null;
  #whole = [];
  #detail = [];

  /** `path(query)` gives the address of the records. Those of one pass begin at `start` among them, and end at `stop`. */
  constructor(path, { start = 0, stop = Infinity } = {}) {
    this.#path = path;
    Object.assign(this, { start, stop });
  }

  get isThinned() {
    return this.#whole.length < this.total;
  }

  /** Fetches what is new, and says whether there was any. */
  async catchUp(signal) {
    const start = this.start + this.total;
    if (start >= this.stop) return false;
    if (this.#limit === null) {
      const [first] = (await get(this.#path({ start, stop: start + 1 }), signal)).steps;
      if (!first) return false;
      this.#limit = limitFor(first);
    }
    const query = { start, ...(this.stop < Infinity && { stop: this.stop }), limit: this.#limit };
    const { steps, stop } = await get(this.#path(query), signal);
    if (!steps.length || start !== this.start + this.total) return false; // another call was quicker
    this.total = stop - this.start;
    const whole = [...this.#whole, ...steps];
    this.#whole = whole.length > 1.5 * this.#limit ? spaced(whole, this.#limit) : whole;
    this.#join();
    return true;
  }

  /** Fetches the records within a `range` of the time axis, and says whether they changed. Null drops them. */
  async focus(range, signal) {
    if (!this.isThinned) return false;
    this.range = range;
    let detail = [];
    if (range) {
      const [from, to] = axisOf(this.#whole).within(range);
      const [first, last] = [from, Math.max(from, to - 1)].map((at) => this.start + this.#whole[at].step);
      detail = (await get(this.#path({ start: first, stop: last + 1, limit: this.#limit }), signal)).steps;
    }
    if (this.range !== range) return false;
    this.#detail = detail;
    this.#join();
    return true;
  }

  #join() {
    const byStep = new Map([...this.#whole, ...this.#detail].map((record) => [record.step, record]));
    this.records = [...byStep.values()].sort((a, b) => a.step - b.step);
  }
}
