// One job: its header, and one of three tabs that is redrawn as events arrive.

import { get } from "../api.js";
import { fill, h } from "../dom.js";
import { header } from "./job-header.js";
import { liveTab } from "./job-live.js";
import { memoryTab } from "./job-memory.js";
import { posteriorTab } from "./job-posterior.js";
import { Run, isSimulation, observationsOf, optional } from "./job-run.js";
import { simulationTab } from "./job-simulation.js";

// A tab is made with (root, signal), and gives a function to call with (run, observations) after each change.
const TABS = new Map([
  ["live", { label: "Overview", make: liveTab }],
  ["posterior", { label: "Posterior", make: posteriorTab }],
  ["memory", { label: "Memory", make: memoryTab }],
]);

function tabs(id, current) {
  const link = ([name, { label }]) =>
    h(
      "a",
      { href: `#/jobs/${id}${name === "live" ? "" : `/${name}`}`, "aria-current": name === current && "page" },
      label,
    );
  return h("nav", { class: "tabs", "aria-label": "Views of this job" }, [...TABS].map(link));
}

export async function show(root, [id, asked], signal) {
  const name = TABS.has(asked) ? asked : "live";
  const run = new Run(await get(`jobs/${id}`, signal));
  const { dataset } = run.job.spec;
  const top = header(dataset ? await optional(`datasets/${dataset}`, signal) : null);
  const body = h("div");
  const simulation = isSimulation(run.job);
  fill(root, top.node, simulation ? null : tabs(id, name), body);
  top.update(run.job);

  const draw = (simulation ? simulationTab : TABS.get(name).make)(body, signal);
  const observed = name === "memory" ? null : await observationsOf(run.job, signal);
  function update() {
    top.update(run.job);
    draw(run, observed);
  }
  update();
  await run.watch(update, signal);
}
