// A simulation: the true values behind the data that it made.

import { errorBox, fill, formatCount, h, spread } from "../dom.js";
import { titled, valueLabel } from "../labels.js";
import { gallery } from "../plots/figure.js";
import { line, overTime } from "../plots/lines.js";
import { MOST_COMPONENTS, components, pick } from "../plots/series.js";
import { timeAxis } from "../plots/time.js";
import { downloadButton, emptyCard } from "./job-parts.js";
import { isActive } from "./job-run.js";

export function simulationTab(root, signal) {
  return ({ job }) => {
    if (!job.result)
      return fill(root, isActive(job) && emptyCard("Making data", "The true values appear when it is done."));
    const { reports, dataset, file_name: name } = job.result;
    const figures = gallery(signal);
    const axis = timeAxis([...reports.keys()]);
    const examples = new Map(reports.flatMap(Object.entries));
    const values = [...examples].flatMap(([key, example]) => components(key, example).slice(0, MOST_COMPONENTS));
    for (const { name: key, path, label } of values) {
      const named = valueLabel(job, key, path);
      const truth = reports.map((report) => pick(report[key], path)).map(named.show ?? ((value) => value));
      const options = { title: titled(named), note: "The true value." };
      figures.plot(label, options, (range) => overTime(axis, [line(axis, range, truth, named.title)]));
    }
    const alert = errorBox();
    const note = h("span", { class: "muted" }, `${formatCount(reports.length, "step")} drawn from the model.`);
    const save = dataset && downloadButton("Download the data", alert, `datasets/${dataset}/file`, name);
    fill(root, spread(note, save), alert, figures.node);
  };
}
