// One live filter: its data, fit and forecast, which follow each push from anywhere, and then its health.

import { get, pause } from "../api.js";
import { errorBox, fill, formatBytes, formatCount, formatEvidence, formatNumber, h, sentence, stat, warning } from "../dom.js";
import { essScale } from "../methods.js";
import { reportedParameters, schemaOf } from "../parameters.js";
import { gallery } from "../plots/figure.js";
import { plotEss, plotEvidence } from "../plots/filter.js";
import { plotHeld } from "../plots/memory.js";
import { observedPoints } from "../plots/observed.js";
import { FilterData } from "./filter-data.js";
import { feed } from "./filter-feed.js";
import { filterHeader, settingsOf } from "./filter-header.js";
import { emptyCard, engineLine, section } from "./job-parts.js";
import { outlook } from "./outlook.js";
import { Steps } from "./steps.js";

const POLL_MS = 1000;
const AT_ONCE_MS = 20;

/** The reader's notes are on the last push. A job has told its own, and so has the feed. */
function notices({ result: { warnings, notes = [] }, revised_at, carried, created, updated }, isOwnPush) {
  const isNewsTold = isOwnPush || (carried && Date.parse(updated) - Date.parse(created) < AT_ONCE_MS);
  const seam = `The plots keep the first ${formatCount(revised_at.at(-1), "step")} as stored. A later replay gave other numbers.`;
  const hints = [...(isNewsTold ? [] : notes), ...(revised_at.length ? [seam] : [])];
  return [
    warnings.filter((text) => !notes.includes(text)).map((text) => warning(sentence(text))),
    hints.map((text) => h("p", { class: "muted small" }, text)),
  ];
}

function health(signal) {
  const [numbers, settings, figures] = [h("div", { class: "stats" }), h("div", { class: "filter-settings" }), gallery(signal)];
  function update(filter, records) {
    const { result, spec } = filter;
    fill(settings, h("div", { class: "muted small" }, settingsOf(filter)), engineLine(result));
    if (!records.length) return;
    const memories = records.map(({ memory }) => memory);
    fill(
      numbers,
      stat("Steps", formatNumber(filter.steps)),
      stat("Log evidence", formatEvidence(result.log_evidence), "of the steps so far"),
      stat("Effective particles", formatNumber(Math.round(result.ess)), `of ${formatNumber(spec.particles)}, last step`),
      stat("Memory", formatBytes(memories.at(-1).live_bytes), "held by the particles"),
    );
    plotEss(figures, records, essScale(filter, records));
    plotEvidence(figures, records);
    plotHeld(figures, records, memories, false);
  }
  return { node: section("How the filter is doing", null, settings, numbers, figures.node), update };
}

export async function show(root, [id], signal) {
  const path = (what, query) => `filters/${id}/${what}?${new URLSearchParams(query)}`;
  const fetchFilter = () => get(`filters/${id}?history=false`, signal);
  let filter = await fetchFilter();
  let [drawn, told, revisions] = [null, null, null]; // the states that are on the page, and that the feed has reported
  let [seen, given, turn] = [null, null, Promise.resolve()];
  const steps = new Steps((query) => path("steps", query));
  const stateOf = ({ updated, steps: count, revised_at }) => `${updated} ${count} ${revised_at}`;

  /** One at a time. */
  function inTurn(work) {
    const done = turn.then(work);
    turn = done.catch(() => {});
    return done;
  }
  async function leaving(deletion) {
    turn = deletion.then(() => new Promise(() => {}), () => {}); // once it is gone, nothing more is asked of it
    await deletion;
  }
  const [top] = await Promise.all([filterHeader(filter, leaving, signal), schemaOf(filter, signal)]);
  const adding = feed(id, () => inTurn(() => refresh(true)), signal);
  const view = outlook({ path, filename: `forecast-${id}.csv` }, signal);
  const [said, fault, points, state] = [h("div"), errorBox(), gallery(signal), health(signal)];
  const body = h("div", null, filter.steps ? h("p", { class: "muted", "aria-busy": true }, "Reading its data…") : null);

  async function readData() {
    if (revisions !== filter.revised_at.length) {
      revisions = filter.revised_at.length;
      [seen, given] = [false, true].map((as_given) => new FilterData((query) => path("data", { ...query, as_given })));
    }
    try {
      await seen.catchUp(filter, signal);
      if (seen.reply.prepared) await given.catchUp(filter, signal);
      fill(fault);
    } catch (error) {
      if (error.status === undefined || error.status === 404) throw error;
      fill(fault, sentence(error.message));
    }
  }

  function draw() {
    const { records } = steps;
    const { header = [], time_columns: timing = [] } = seen?.reply ?? {};
    const last = records.at(-1)?.time_label;
    top.update(filter, (given?.reply ?? seen?.reply)?.columns);
    adding.update({ steps: filter.steps, last, header, isTimed: timing.length > 0 || Boolean(last) });
    fill(said, notices(filter, told === stateOf(filter)));
    state.update(filter, records);
    if (!records.length) {
      if (!filter.steps) fill(body, emptyCard("No data yet", "The plot and the forecast appear with the first."));
      return;
    }
    if (!view.node.isConnected) fill(body, view.node, points.node);
    const observed = drawn ? seen?.shaped : undefined;
    const timeName = timing.length === 1 && !/^(column \d+|time)$/.test(timing[0]) ? timing[0] : null;
    const { fixed } = reportedParameters({ job: filter, records });
    view.update({ owner: filter, records, observed, given: drawn && given?.shaped, timeName, leaving: fixed, forecasts: !fault.firstChild });
    if (!observed?.points) return;
    const options = { title: "Observed points", note: "The data so far. The latest step's are ringed.", tall: true };
    points.plot("points", options, () => observedPoints(observed, records.at(-1).step + 1));
  }

  async function refresh(isOwnPush = false) {
    filter = await fetchFilter();
    if (isOwnPush) told = stateOf(filter);
    const now = stateOf(filter);
    if (now === drawn && !isOwnPush) return;
    // An idle filter may take a while to wake for its data, and the records need not wait for that.
    const records = steps.catchUp(signal).then(() => drawn || draw());
    await Promise.all([records, filter.steps && readData()]);
    drawn = now;
    draw();
  }

  root.addEventListener("zoom", async ({ detail }) => {
    if (detail.link && (await steps.focus(detail.range, signal))) draw();
  });
  fill(root, top.node, adding.node, fault, said, body, state.node);
  draw();
  try {
    for (;;) {
      if (!document.hidden || !drawn) await inTurn(() => refresh());
      await pause(POLL_MS, signal);
    }
  } catch (error) {
    if (error.status !== 404) throw error;
    fill(root, emptyCard("This filter has been deleted", "Its forks live on."));
  }
}
