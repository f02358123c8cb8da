// Small pieces that the views of a job share.

import { download } from "../api.js";
import { button, fill, h } from "../dom.js";

export function section(title, note, ...content) {
  const heading = h("div", { class: "section" }, h("h2", null, title), note && h("p", { class: "muted small" }, note));
  return h("section", null, heading, content);
}

export function emptyCard(heading, message) {
  return h("div", { class: "card empty" }, h("h2", null, heading), h("p", { class: "muted" }, message));
}

/** Which engine ran, and why. A result that an earlier version stored does not say. */
export function engineLine(result) {
  if (!result?.engine) return null;
  const name = result.engine === "compiled" ? "compiled" : "Python";
  const note = result.engine_note && ` · ${result.engine_note}`;
  return h("div", { class: "muted small job-title engine" }, `Engine: ${name}`, note);
}

/** Why a job has no steps to show. */
export function nothingYet({ status }) {
  if (status === "queued") return emptyCard("Waiting for a worker", "The plots appear as soon as the job starts.");
  if (status === "running") return emptyCard("Working on the first step", "The plots appear as soon as it is done.");
  return emptyCard("Nothing to plot", "The job ended before its first step was done.");
}

/** A button that waits for its request, and writes any refusal into `alert`. */
export function action(label, alert, act, props = {}) {
  async function onclick({ currentTarget: pressed }) {
    if (pressed.ariaDisabled) return;
    pressed.ariaDisabled = "true"; // `disabled` would drop the focus
    fill(alert);
    try {
      await act();
    } catch (error) {
      fill(alert, error.message);
    } finally {
      pressed.ariaDisabled = null;
    }
  }
  return button(label, onclick, props);
}

export function downloadButton(label, alert, path, filename) {
  return action(label, alert, () => download(path, filename));
}

/** Calls `act` once, when the node is in view or nearly so. */
export function whenNear(node, act, signal) {
  const watcher = new IntersectionObserver(
    (entries) => {
      if (!entries.some(({ isIntersecting }) => isIntersecting)) return;
      watcher.disconnect();
      act();
    },
    { rootMargin: "500px" },
  );
  watcher.observe(node);
  signal.addEventListener("abort", () => watcher.disconnect(), { once: true });
}
