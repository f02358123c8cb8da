// What the form says of the wait, before a job is started.

import { button, fill, formatCount, h } from "../dom.js";

const USUAL_LIMIT = 600; // seconds, as the library has it
const SHORT_LIMIT = 120;
// The work of estimating grows as the square of the length, since longer data also need more particles.
const LONG = 600;
export const TOO_LONG = 20_000;

const spelt = (seconds) => (seconds % 60 ? formatCount(seconds, "second") : formatCount(seconds / 60, "minute"));

export function waitNotice({ limitTo, skip }) {
  const promise = h("p", { class: "hint" });
  const text = h("p", { role: "status" });
  const shorten = button(`Stop after ${spelt(SHORT_LIMIT)}`, () => limitTo(SHORT_LIMIT));
  const actions = h("div", { class: "row" }, shorten, button("Skip the estimating", skip));
  const notice = h("div", { class: "warning wait", hidden: true }, text, actions);

  /** `steps` is the length of the data. Each step of a tree, a text or a set of points `isCostly`. */
  function update(request, { title, steps, isCostly, couldEstimate }) {
    const limit = request.sweeps === "auto" && (request.time_limit ?? USUAL_LIMIT);
    const isEstimating = Boolean(request.priors ?? request.estimate ?? request.sweeps);
    const open = isEstimating ? "You can watch it run, and cancel it." : "The parameters stay as they are set.";
    fill(promise, title && [h("b", null, `${title}. `), limit ? `It runs until the estimates are steady, for at most ${spelt(limit)}.` : open]);
    const isSlow = isEstimating && steps > (isCostly ? 0 : LONG);
    const isSkipped = !isEstimating && couldEstimate && steps > TOO_LONG;
    const work = `With ${isCostly ? "data of this kind" : formatCount(steps, "observation")}, estimating the parameters`;
    const end = limit ? ` After ${spelt(limit)} it stops, and says how far it got.` : "";
    const words = isSlow ? `${work} may take many minutes.${end}` : `${work} would take hours, so they are fixed at first guesses.`;
    notice.hidden = !isSlow && !isSkipped;
    if (!notice.hidden && text.textContent !== words) fill(text, words);
    actions.hidden = !isSlow;
    shorten.hidden = !(limit > SHORT_LIMIT);
  }
  return { notice, promise, update };
}
