// The samples of a job that succeeded, and their downloads. Those of its parameters are drawn in its result.

import { get } from "../api.js";
import { errorBox, fill, formatCount, h, spread } from "../dom.js";
import { valueLabel } from "../labels.js";
import { timelessNames } from "../parameters.js";
import { gallery } from "../plots/figure.js";
import { plotHistograms, plotPlanes, plotTraces, plotTrajectories } from "../plots/posterior.js";
import { plotSequences } from "../plots/sequences.js";
import { downloadButton, emptyCard, section } from "./job-parts.js";
import { isActive } from "./job-run.js";

const LONGEST_TEXT = 4000;

function downloads(run, samples) {
  const { id } = run.job;
  const alert = errorBox();
  const buttons = [
    downloadButton("Download samples (CSV)", alert, run.path("samples", { format: "csv" }), `samples-${id}.csv`),
    downloadButton("Samples (JSON Lines)", alert, run.path("samples"), `samples-${id}.jsonl`),
    downloadButton("Result (JSON)", alert, `jobs/${id}`, `job-${id}.json`),
  ];
  const note = h(
    "span",
    { class: "muted" },
    `${formatCount(samples, "sample")}. Each has a weight, which your statistics must use.`,
  );
  return [spread(note, h("div", { class: "row" }, buttons)), alert];
}

function asText([name, value]) {
  const lines =
    Array.isArray(value) && value.length && value.every((item) => /\s/.test(item) && typeof item === "string");
  const rounded = (_, item) =>
    typeof item === "number" && !Number.isInteger(item) ? Number(item.toPrecision(5)) : item;
  const text = lines ? value.join("\n") : JSON.stringify(value, rounded, 1).replace(/\n */g, " ");
  const shown = text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)} …` : text;
  return [h("h3", null, name), h("pre", { tabindex: 0 }, shown)];
}

function draw(root, run, posterior, observed, signal) {
  const { job, records } = run;
  const leaving = timelessNames(run);
  const isOwn = ({ name }) => !leaving.includes(name);
  const [planes, histograms, paths, traces] = [0, 1, 2, 3].map(() => gallery(signal));
  histograms.node.classList.add("compact");
  traces.node.classList.add("compact");
  const rest = plotSequences(planes, Object.entries(plotPlanes(planes, posterior, observed, job)), posterior.structures, run);
  plotTrajectories(paths, posterior, records, observed, job, leaving);
  plotHistograms(histograms, posterior.histograms.filter(isOwn), run.result.summary, job);
  const { sweeps } = posterior;
  function withSweeps({ name, index, chains }) {
    const { title, show } = valueLabel(job, name, index);
    return { label: title, chains: chains.map((values) => ({ sweeps, values: show ? values.map(show) : values })) };
  }
  if (sweeps.length > 1) plotTraces(traces, posterior.traces.filter(isOwn).map(withSweeps));

  const part = ({ node }, title, note) => node.childElementCount > 0 && section(title, note, node);
  const merging =
    "Each line is one history that fits all the data. Where lines merge, few distinct histories are left. A delayed value is drawn at its mean.";
  const structure = h("div", { class: "card structure" }, rest.map(asText));
  const parts = [
    planes.node.childElementCount > 0 && planes.node,
    part(paths, "Sampled trajectories", merging),
    part(
      histograms,
      "Values at the last step",
      "Weighted histograms of the samples. The line below each marks the centre and the 90% credible interval.",
    ),
    part(
      traces,
      "Traces over sweeps",
      "The value at the last step. A chain that mixes well looks like noise, with no flat stretches.",
    ),
    rest.length > 0 && section("Structure of one sample", "The JSON Lines download has every sample's.", structure),
  ];
  fill(
    root,
    downloads(run, posterior.samples),
    parts.some(Boolean)
      ? parts
      : emptyCard("The model reported nothing that changes", "What its report() method returns is plotted here."),
    posterior.omitted.length > 0 &&
      h("p", { class: "muted small" }, `Only the downloads have all of: ${posterior.omitted.join(", ")}.`),
  );
}

export function posteriorTab(root, signal) {
  const say = (heading, message) => fill(root, emptyCard(heading, message));
  return async (run, observed) => {
    const { job } = run;
    if (isActive(job))
      return say("The samples come at the end", "Until then, the Result tab shows the estimates as they form.");
    if (job.status !== "succeeded")
      return say("No samples", "Only a job that succeeded has them. The Result tab shows how far this one got.");
    try {
      draw(root, run, await get(run.path("posterior"), signal), observed, signal);
    } catch (error) {
      if (error.status === undefined) throw error;
      say("The samples could not be read", error.message);
    }
  };
}
