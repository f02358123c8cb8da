// A captioned plot. Plots are drawn one at a time, with pauses, so that the page answers while they change.

import { pause } from "../api.js";
import { h } from "../dom.js";
import { loadPlotly } from "./library.js";
import { darkScheme, themed } from "./theme.js";

const CONFIG = {
  displaylogo: false,
  showTips: false,
  modeBarButtons: [["zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
  toImageButtonOptions: { format: "svg", filename: "plot" },
};
const waiting = new Set();
let drawing = false;

async function enqueue(draw) {
  waiting.add(draw);
  if (drawing) return;
  drawing = true;
  for (const next of waiting) {
    waiting.delete(next);
    const start = performance.now();
    await next();
    await pause(Math.min(performance.now() - start, 100));
  }
  drawing = false;
}

/**
 * `draw(build)` asks for a plot. `build(range)` gives `{traces, layout}` and is called only when its turn comes;
 * `range` is the part of the x axis that the reader has zoomed to, if any.
 */
export function figure({ title, note = "", wide = false, tall = false }, signal) {
  const canvas = h("div", { class: tall ? "plot tall" : "plot", role: "group", "aria-label": `Plot: ${title}` });
  const caption = h("p", { class: "plot-note" }, note);
  const node = h("figure", { class: wide ? "card figure wide" : "card figure" }, h("h3", {}, title), caption, canvas);
  let build = null;
  let range = null;

  async function render() {
    try {
      const plotly = await loadPlotly();
      if (signal.aborted || !canvas.clientWidth) return;
      const { traces, layout } = build(range);
      const size = { width: canvas.clientWidth, height: canvas.clientHeight };
      const first = !canvas.data;
      await plotly.react(canvas, traces, { ...themed(layout), ...size }, CONFIG);
      if (!first) return;
      canvas.on("plotly_relayout", zoomed);
      signal.addEventListener("abort", () => plotly.purge(canvas));
    } catch (error) {
      if (signal.aborted) return;
      caption.textContent = `This plot could not be drawn: ${error.message}`;
      console.error(error);
    } finally {
      if (!waiting.has(render)) canvas.removeAttribute("aria-busy");
    }
  }

  function redraw() {
    if (!build) return;
    canvas.setAttribute("aria-busy", "true");
    enqueue(render);
  }

  function zoomed(change) {
    if (!Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
    const { autorange, range: ends } = canvas.layout.xaxis;
    range = autorange ? null : [...ends];
    redraw();
  }

  const sizes = new ResizeObserver(() => {
    if (canvas.layout?.width !== canvas.clientWidth || canvas.layout.height !== canvas.clientHeight) redraw();
  });
  sizes.observe(canvas);
  signal.addEventListener("abort", () => sizes.disconnect());
  darkScheme.addEventListener("change", redraw, { signal });

  return {
    node,
    draw(next, text = note) {
      build = next;
      caption.textContent = text;
      redraw();
    },
  };
}

/** A grid of figures. `plot(key, options, build)` adds one the first time, and updates it after that. */
export function gallery(signal) {
  const node = h("div", { class: "figures" });
  const figures = new Map();
  return {
    node,
    plot(key, options, build) {
      if (!figures.has(key)) {
        figures.set(key, figure(options, signal));
        node.append(figures.get(key).node);
      }
      figures.get(key).node.hidden = false;
      figures.get(key).draw(build, options.note);
    },
    hide(key) {
      if (figures.has(key)) figures.get(key).node.hidden = true;
    },
  };
}
