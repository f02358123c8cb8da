// One job: its header, and one of its tabs that is redrawn as it goes on.

import { pause } from "../api.js";
import { fill, h } from "../dom.js";
import { schemaOf } from "../parameters.js";
import { header } from "./job-header.js";
import { liveTab } from "./job-live.js";
import { memoryTab } from "./job-memory.js";
import { posteriorTab } from "./job-posterior.js";
import { isLong, resultTab } from "./job-result.js";
import { Run, isSimulation, observationsOf, optional } from "./job-run.js";
import { simulationTab } from "./job-simulation.js";

const PATIENCE_MS = 500;

let isChoosing = false; // a series. Its page is a new one, whose menu takes over the focus

// A tab is made with (root, signal, {place, dataset}), and gives a function to call with (run, observations) after each
// change. The observations are undefined while they are being read, and null if there are none.
const TABS = new Map([
  ["result", { label: "Result", make: resultTab }],
  ["posterior", { label: "Samples", make: posteriorTab }],
  ["live", { label: "Filter", make: liveTab }],
  ["memory", { label: "Memory", make: memoryTab }],
]);

/** The plots are of one series at a time, unless the result is of them all. */
function seriesChooser({ job, series }, tab, place) {
  const names = Object.keys(job.result?.series ?? {});
  if (!names.length) return series && h("p", { class: "muted" }, `The plots are of the series ${series}.`);
  if (tab === "result" && place === undefined && job.status === "succeeded") return null;
  const onchange = ({ target }) => {
    isChoosing = true;
    location.hash = `#/jobs/${job.id}/${tab}/${target.selectedIndex}`;
  };
  const options = names.map((name) => h("option", { selected: name === series }, name));
  const label = h("label", null, "The plots are of the series ", h("select", { onchange }, options));
  return h("p", { class: "row" }, label, h("a", { href: `#/jobs/${job.id}` }, "See all series"));
}

function tabs(id, current, place) {
  const link = ([name, { label }]) =>
    h(
      "a",
      { href: `#/jobs/${id}${place ? `/${name}/${place}` : name === "result" ? "" : `/${name}`}`, "aria-current": name === current && "page" },
      label,
    );
  return h("nav", { class: "tabs", "aria-label": "Views of this job" }, [...TABS].map(link));
}

export async function show(root, [id, asked, place], signal) {
  const name = TABS.has(asked) ? asked : "result";
  const run = await Run.open(id, Number(place ?? 0), signal);
  const { spec } = run.job;
  const schema = schemaOf(run.job, signal); // which tells parameters from other values
  const dataset = spec.dataset ? await optional(`datasets/${spec.dataset}`, signal) : null;
  const top = header(dataset);
  const [chooser, body] = [h("div"), h("div")];
  const simulation = isSimulation(run.job);
  fill(root, top.node, simulation ? null : tabs(id, name, place), chooser, body);
  top.update(run.job);

  const draw = (simulation ? simulationTab : TABS.get(name).make)(body, signal, { place, dataset });
  const observe = async () => (name === "memory" ? null : observationsOf(run, signal));
  let [observed, of, chosen] = [undefined, undefined, null];
  async function update() {
    if (of !== run.series) {
      of = run.series;
      observed = undefined;
      const arrived = Promise.all([observe(), schema]).then(([found]) => {
        observed = found;
      });
      // Long data take a while to read, and the rest need not wait for them.
      if (await Promise.race([arrived, pause(isLong(run) ? 0 : PATIENCE_MS, signal).then(() => true)])) arrived.then(update);
    }
    top.update(run.job);
    const choice = JSON.stringify([run.series, run.job.status]); // rebuilding would take the focus
    if (chosen !== choice) fill(chooser, seriesChooser(run, name, place));
    chosen = choice;
    if (isChoosing) chooser.querySelector("select")?.focus();
    isChoosing = false;
    draw(run, observed);
  }
  root.addEventListener("zoom", async ({ detail }) => {
    if (detail.link && (await run.focus(detail.range, signal))) update();
  });
  await update();
  await run.watch(update, signal);
}
