// How long a job may still take, judged from the progress that this page has seen of it.

const FEWEST_SECONDS = 3;
const MOST_SIGHTINGS = 200;
const STEADY = 1.6; // the most by which the pace of the two halves of the watch may differ
const SPENT = 0.98; // of an estimated total, which is then about to be revised

export class Pace {
  share = 0; // the furthest that it has been
  #sightings = [];
  #isRevised = false;

  /** `now` is in seconds. */
  see({ status, progress: { step, steps } }, now) {
    const last = this.#sightings.at(-1);
    if (status !== "running" || step < last?.step) this.#sightings = [];
    if (status !== "running" || !steps || step === last?.step) return;
    this.share = Math.max(this.share, step / steps);
    this.#isRevised ||= Boolean(last) && steps !== last.steps;
    if (this.#sightings.length >= MOST_SIGHTINGS) this.#sightings = this.#sightings.filter((_, place) => place % 2);
    this.#sightings.push({ step, steps, now });
  }

  /** Null without a steady pace. The first total of a job that `isOpenEnded` is a guess, and is no ground either. */
  secondsLeft(now, isOpenEnded) {
    const [first, last] = [this.#sightings[0], this.#sightings.at(-1)];
    if (this.#sightings.length < 3 || last.now - first.now < FEWEST_SECONDS) return null;
    if (isOpenEnded && (!this.#isRevised || last.step > SPENT * last.steps)) return null;
    // The latest three quarters, so that a slow start is forgotten.
    const since = (share) => this.#sightings.findLast((each) => each.now <= first.now + share * (last.now - first.now));
    const [start, middle] = [since(0.25), since(0.625)];
    const pace = (from, to, until = to.now) => (to.step - from.step) / (until - from.now);
    const change = pace(start, middle) / pace(middle, last, now);
    if (!(change < STEADY && change > 1 / STEADY)) return null;
    return (last.steps - last.step) / pace(start, last, now);
  }
}

/** To no more precision than such a figure has. */
export function roughly(seconds) {
  if (seconds < 55) return `${seconds < 7.5 ? 5 : 10 * Math.round(seconds / 10)} seconds`;
  const minutes = Math.round(seconds / 60);
  if (minutes < 90) return minutes === 1 ? "a minute" : `${minutes > 15 ? 5 * Math.round(minutes / 5) : minutes} minutes`;
  const hours = Math.round(minutes / 60);
  return hours < 48 ? `${hours} hours` : `${Math.round(hours / 24)} days`;
}
