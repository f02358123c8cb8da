// One job: its header, and one of three tabs that is redrawn as it goes on.

import { pause } from "../api.js";
import { fill, h } from "../dom.js";
import { header } from "./job-header.js";
import { liveTab } from "./job-live.js";
import { memoryTab } from "./job-memory.js";
import { posteriorTab } from "./job-posterior.js";
import { Run, isSimulation, observationsOf, optional } from "./job-run.js";
import { simulationTab } from "./job-simulation.js";

const PATIENCE_MS = 500;

// A tab is made with (root, signal), and gives a function to call with (run, observations) after each change.
const TABS = new Map([
  ["live", { label: "Overview", make: liveTab }],
  ["posterior", { label: "Posterior", make: posteriorTab }],
  ["memory", { label: "Memory", make: memoryTab }],
]);

/** The plots are of one series at a time. */
function seriesChooser({ job, series }, tab) {
  const names = Object.keys(job.result?.series ?? {});
  if (!names.length) return series && h("p", { class: "muted" }, `The plots are of the series ${series}.`);
  const onchange = ({ target }) => {
    location.hash = `#/jobs/${job.id}/${tab}/${target.selectedIndex}`;
  };
  const options = names.map((name) => h("option", { selected: name === series }, name));
  return h("p", null, h("label", null, "The plots are of the series ", h("select", { onchange }, options)));
}

function tabs(id, current, place) {
  const link = ([name, { label }]) =>
    h(
      "a",
      { href: `#/jobs/${id}${place ? `/${name}/${place}` : name === "live" ? "" : `/${name}`}`, "aria-current": name === current && "page" },
      label,
    );
  return h("nav", { class: "tabs", "aria-label": "Views of this job" }, [...TABS].map(link));
}

export async function show(root, [id, asked, place], signal) {
  const name = TABS.has(asked) ? asked : "live";
  const run = await Run.open(id, Number(place ?? 0), signal);
  const { dataset } = run.job.spec;
  const top = header(dataset ? await optional(`datasets/${dataset}`, signal) : null);
  const [chooser, body] = [h("div"), h("div")];
  const simulation = isSimulation(run.job);
  fill(root, top.node, simulation ? null : tabs(id, name, place), chooser, body);
  top.update(run.job);

  const draw = (simulation ? simulationTab : TABS.get(name).make)(body, signal);
  const observe = async () => (name === "memory" ? null : observationsOf(run, signal));
  let [observed, of] = [null, undefined];
  async function update() {
    if (of !== run.series) {
      of = run.series;
      observed = null;
      const arrived = observe().then((found) => {
        observed = found;
      });
      // Long data take a while to read, and the rest need not wait for them.
      if (await Promise.race([arrived, pause(PATIENCE_MS, signal).then(() => true)])) arrived.then(update);
    }
    top.update(run.job);
    fill(chooser, seriesChooser(run, name));
    draw(run, observed);
  }
  root.addEventListener("zoom", async ({ detail }) => {
    if (detail.link && (await run.focus(detail.range, signal))) update();
  });
  await update();
  await run.watch(update, signal);
}
