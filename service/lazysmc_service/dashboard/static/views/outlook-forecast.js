// The forecast of a job or a live filter, kept in step with its data and its horizon. One request is under way at a time.

import { get, post } from "../api.js";

export class Forecaster {
  reply = null; // the last
  busy = false;
  failure = null; // why there is none: `{message}`, with the `covariate` that it lacks, or `slow` if it awaits consent
  reach = null; // the number of steps that the covariates cover, once a horizon has passed them
  #path;
  #changed;
  #signal;
  #wanted = null;
  #answered = null;

  constructor(path, changed, signal) {
    [this.#path, this.#changed, this.#signal] = [path, changed, signal];
  }

  get warnings() {
    return this.reply?.warnings ?? [];
  }

  /** While a newer one is under way, what is left of the last. */
  get steps() {
    return (this.reply?.steps ?? []).filter(({ step }) => step > this.#wanted.last && step <= this.#wanted.last + this.#wanted.count);
  }

  /** For `count` steps after the step `last`. Unless `replay`, a job that would have to run again gives none. */
  async want(question) {
    this.#wanted = question;
    if (this.busy) return;
    while (JSON.stringify(this.#wanted) !== this.#answered) {
      const asked = this.#wanted;
      this.busy = true;
      await this.#answer(asked);
      [this.busy, this.#answered] = [false, JSON.stringify(asked)];
      if (JSON.stringify(this.#wanted) === this.#answered) this.#changed();
    }
  }

  async #answer({ last, count, covariates, replay }) {
    const path = (query) => this.#path("forecast", { ...query, ...(!replay && { replay: false }) });
    try {
      const reply = await (covariates ? post(path(), { covariates }, this.#signal) : get(path({ steps: count }), this.#signal));
      [this.reply, this.failure] = [reply, null];
      if (covariates || this.reach !== count) this.reach = covariates ? reply.steps.length : null;
    } catch (error) {
      if (error.status === undefined) throw error;
      const { cause, step, type } = error.errors?.[0] ?? {};
      const lacks = cause === "CovariateError";
      const covered = step - last - 1;
      if (lacks && !covariates && covered > 0 && covered < count) {
        await this.#answer({ last, count: covered, replay });
        this.reach = covered;
        return;
      }
      const covariate = lacks && !covariates ? (/covariate '(.+?)'/.exec(error.message)?.[1] ?? "") : null;
      [this.reply, this.reach] = [null, null];
      this.failure = { message: error.message, covariate, slow: type === "NeedsReplay" };
    }
  }
}
