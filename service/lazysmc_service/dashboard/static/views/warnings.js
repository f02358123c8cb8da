// Why a job failed or should not be trusted, each with a button that runs it again with the remedy.

import { freshKey, get, post } from "../api.js";
import { button, errorBox, formatCount, h, sentence, warning } from "../dom.js";
import { action } from "./job-parts.js";
import { isActive } from "./job-run.js";

/** Without a remedy, only a change to the model or the data can help, or an earlier version stored the job. */
function remedyButton(job, remedy, alert) {
  if (!remedy) return h("a", { class: "button", href: `#/new/${job.id}` }, "Change the job");
  const key = freshKey(); // a second press, after a reply that was lost, makes no second job
  return action(remedy.label, alert, async () => {
    const request = await get(`jobs/${job.id}/request`);
    const made = await post("jobs?history=false", { ...request, ...remedy.changes }, undefined, key);
    if (alert.isConnected) location.hash = `#/jobs/${made.id}`;
  });
}

function notice(job, content, remedy, props) {
  const alert = errorBox();
  return h("div", props, h("div", null, content), remedyButton(job, remedy, alert), alert);
}

/** Beside a remedy, the first sentence of a long warning says enough. The rest is mostly other things to try. */
function folded(text) {
  const [, first, rest] = text.match(/^(.{40,}?[a-z)]\.) ([A-Z].{80,})$/s) ?? [];
  if (!first) return text;
  const more = h("span", { tabindex: -1, hidden: true }, rest);
  function unfold({ currentTarget }) {
    more.hidden = false;
    more.focus();
    currentTarget.remove();
  }
  return [first, " ", more, button("More", unfold, { class: "quiet" })];
}

/** Elements for the warnings of a job that has been fetched with its result. */
export function warningList(job) {
  const { status, result, granted, progress } = job;
  const remedies = new Map((result?.remedies ?? []).map((each) => [each.warning, each]));
  const texts = new Set([...(result?.warnings ?? []), ...(granted?.notes ?? [])]);
  const props = { class: "warning remedied" };
  const list = [...texts].map((text) => {
    const [remedy, words] = [remedies.get(text), sentence(text)];
    return isActive(job) ? warning(words) : notice(job, remedy ? folded(words) : words, remedy, props);
  });
  if (status !== "cancelled") return list;
  const when = progress.step ? `after ${formatCount(progress.step, "step")}` : "before its first step";
  return [notice(job, `The job was cancelled ${when}.`, { label: "Run again", changes: {} }, props), ...list];
}

function place({ file, line, source }) {
  return file && h("pre", null, h("span", { class: "muted" }, `${file}, line ${line}\n`), source);
}

function explain(error) {
  const { message, file, line, source, obstacles } = error;
  if (obstacles?.length) {
    const lines = obstacles.flatMap((each) => [place(each), h("p", null, `${sentence(each.reason)}. ${each.advice}`)]);
    return [h("p", null, message.split("\n")[0]), ...lines];
  }
  // The message repeats the place in a traceback's layout; the fields give it more plainly.
  const [cause, after = ""] = file ? message.split(`\n  File "${file}", line ${line}`) : [message];
  const advice = (source ? after.replace(source, "") : after).trim();
  return [h("p", null, sentence(cause)), place(error), advice && h("p", null, advice)];
}

export function failure(job) {
  const { status, error } = job;
  if (status !== "failed" || !error) return null;
  const content = [h("h2", null, "The job failed"), explain(error)];
  return notice(job, content, error.remedy, { class: "error failure remedied", role: "alert" });
}
