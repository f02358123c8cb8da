// The form's data: an upload, an earlier file or a simulation.

import { follow, get, post } from "../api.js";
import { button, errorBox, fill, formatCount, formatTime, h } from "../dom.js";
import { reading } from "./new-reading.js";

/**
 * `start` has the fields of a request: `dataset` and `columns`, or `data`. `form` has `model()`, `changed()`,
 * `simulation()`, which gives a request or null, and `explain(error)`, which is true if it blamed a field.
 */
export async function dataPanel(start, form, signal) {
  const { datasets } = await get("datasets?limit=50", signal);
  let dataset = datasets.find(({ id }) => id === start.dataset);
  let columns = start.columns ?? [];
  let inline = start.data;
  const shown = h("div", { class: "reading" });
  const busy = h("p", { class: "muted", role: "status" });
  const fault = errorBox({ tabindex: "-1" });
  if (start.dataset && !dataset) {
    dataset = await get(`datasets/${encodeURIComponent(start.dataset)}`, signal).catch(() => {
      fill(fault, "The data that were used before have been deleted.");
    });
  }

  function onChoose(chosen) {
    columns = chosen;
    fill(fault);
    form.changed();
  }

  function draw() {
    const size = Array.isArray(inline) ? formatCount(inline.length, "observation") : "text";
    const kept = inline && h("p", null, `The earlier job's data: ${size}.`);
    fill(shown, dataset ? reading(dataset, form.model().columns, columns, onChoose) : kept);
    const label = ({ name, created }) => `${name} (${formatTime(created)})`;
    fill(
      earlier,
      h("option", { value: "" }, "Earlier data…"),
      datasets.map((one) => h("option", { value: one.id }, label(one))),
    );
    earlier.hidden = !datasets.length;
  }

  let latest = 0;
  /** The user's last choice wins, whichever reply comes last. */
  async function take(activity, fetchDataset) {
    const turn = ++latest;
    [dataset, columns, inline] = [undefined, [], undefined];
    fill(fault);
    fill(busy, activity);
    draw();
    try {
      const fetched = await fetchDataset();
      if (!datasets.includes(fetched)) datasets.unshift(fetched);
      if (turn === latest) dataset = fetched;
    } catch (error) {
      if (turn === latest && !form.explain(error)) fill(fault, error.message);
    }
    if (turn !== latest || signal.aborted) return;
    fill(busy);
    draw();
    form.changed();
  }

  function upload(files) {
    const [file] = files;
    if (files.length > 1) fill(fault, "Drop one file at a time.");
    if (files.length !== 1) return;
    // Tokens can look like a broken table. Any other file's content says what it is.
    const query = new URLSearchParams({ name: file.name, ...(form.model().reads === "tokens" && { reads: "tokens" }) });
    take(`Reading ${file.name}…`, () => post(`datasets?${query}`, file, signal));
    picker.value = "";
  }

  function simulate() {
    const request = form.simulation();
    if (!request) return;
    take("Simulating from the model, with the parameters below…", async () => {
      const { id } = await post("jobs", request, signal);
      let end;
      for await (const { data } of follow(`jobs/${id}`, signal)) end = data;
      if (!end?.result?.dataset) throw new Error(`The simulation made no data: ${end?.error?.message ?? end?.status}`);
      return get(`datasets/${end.result.dataset}`, signal);
    });
  }

  const picker = h("input", { type: "file", hidden: true, onchange: () => upload(picker.files) });
  const earlier = h("select", { "aria-label": "Earlier data" });
  earlier.addEventListener("change", () => {
    const chosen = datasets.find(({ id }) => id === earlier.value);
    if (chosen) take("", () => chosen);
  });
  const drop = h(
    "div",
    { class: "drop" },
    h(
      "p",
      null,
      h("strong", null, "Drop a file here"),
      h("br"),
      h("span", { class: "muted small" }, "CSV, Excel, JSON, plain text or a Newick tree"),
    ),
    h(
      "div",
      { class: "row" },
      button("Choose a file", () => picker.click()),
      button("Use simulated data", simulate),
      earlier,
    ),
    picker,
  );
  // The whole window takes the file, since a near miss would make the browser leave the page.
  for (const type of ["dragover", "dragleave", "drop"]) {
    const listener = (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      drop.classList.toggle("over", type === "dragover");
      if (type === "drop") upload(event.dataTransfer.files);
    };
    addEventListener(type, listener, { signal });
  }

  return {
    elements: [drop, busy, fault, shown],
    draw,
    read: () => ({
      ...(dataset && { dataset: dataset.id }),
      ...(inline && { data: inline }),
      ...(columns.length && { columns }),
    }),
    isBusy: () => busy.textContent !== "",
    blame(message) {
      fill(fault, message);
      if (message) fault.focus();
    },
  };
}
