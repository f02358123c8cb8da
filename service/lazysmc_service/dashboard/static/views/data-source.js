// Where data come from: a file, pasted cells, an earlier upload or a simulation.

import { get, pause, post } from "../api.js";
import { button, fill, formatTime, h } from "../dom.js";
import { onFileDrop } from "./file-drop.js";

const POLL_MS = 200;

const isTyping = (target) => target.closest?.("input, textarea, [contenteditable]");

/** `take(activity, fetchDataset)` gets each choice; `refuse(message)` one that is no choice. */
export function dataSource({ datasets, take, refuse, simulation }, signal) {
  function send(content, name) {
    const query = new URLSearchParams({ name: name.slice(0, 255), keep_unsettled: true });
    take(`Reading ${name}…`, () => post(`datasets?${query}`, content, signal));
  }

  function upload(files) {
    if (files.length > 1) refuse("Drop one file at a time.");
    if (files.length === 1) send(files[0], files[0].name);
    picker.value = "";
  }

  function paste(text) {
    if (!text.trim()) return;
    if (pasting.contains(document.activeElement)) pasteButton.focus();
    showPasting(false);
    send(new Blob([text]), "Pasted cells");
  }

  function showPasting(isShown) {
    pasting.hidden = !isShown;
    pasteButton.ariaExpanded = String(isShown);
    if (isShown) cells.focus();
    else cells.value = "";
  }

  function simulate() {
    const request = simulation();
    if (!request) return;
    take("Simulating…", async () => {
      let end = await post("jobs", { ...request, task: "simulation" }, signal);
      while (!end.finished) {
        await pause(POLL_MS, signal);
        end = await get(`jobs/${end.id}?history=false`, signal);
      }
      if (!end?.result?.dataset) throw new Error(`The simulation made no data: ${end?.error?.message ?? end?.status}`);
      return get(`datasets/${end.result.dataset}`, signal);
    });
  }

  function list(dataset) {
    if (dataset && !datasets.some(({ id }) => id === dataset.id)) datasets.unshift(dataset);
    const options = datasets.map(({ id, name, created }) => h("option", { value: id }, `${name} (${formatTime(created)})`));
    fill(earlier, h("option", { value: "" }, "Earlier data…"), options);
    earlier.value = (document.activeElement === earlier && dataset?.id) || ""; // so that the arrow keys go on from it
    earlier.hidden = !datasets.length;
  }

  const picker = h("input", { type: "file", hidden: true, onchange: () => upload(picker.files) });
  const earlier = h("select", { "aria-label": "Earlier data" });
  earlier.addEventListener("change", () => {
    const chosen = datasets.find(({ id }) => id === earlier.value);
    if (chosen) take("", () => chosen);
  });
  const cells = h("textarea", { rows: 4, "aria-label": "Cells", placeholder: "Paste cells here, with their headings" });
  const pasting = h("div", { class: "pasting", hidden: true }, cells, button("Use these cells", () => paste(cells.value)));
  const pasteButton = button("Paste cells", () => showPasting(pasting.hidden), { "aria-expanded": "false" });
  const invitation = h(
    "p",
    { class: "invitation" },
    h("strong", null, "Drop a file anywhere on this page"),
    h("span", { class: "muted small" }, "Excel, CSV, JSON, plain text or a Newick tree"),
  );
  const ways = [button("Choose a file", () => picker.click()), pasteButton, button("Use simulated data", simulate), earlier];
  const element = h("div", { class: "source" }, invitation, h("div", { class: "row" }, ways), pasting, picker);

  onFileDrop(element, upload, signal);
  function onPaste(event) {
    if (event.target !== cells && isTyping(event.target)) return;
    // A spreadsheet copies a picture of the cells beside their text. Many cells would stall the box.
    const text = event.clipboardData.getData("text/plain");
    if (text.trim().includes("\n") && !cells.value) paste(text);
    else if (event.clipboardData.files.length && !text.includes("\t")) upload(event.clipboardData.files);
    else return;
    event.preventDefault();
  }
  addEventListener("paste", onPaste, { signal });
  list();

  return { element, list };
}
