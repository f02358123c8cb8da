// A captioned plot. Plots are drawn in turn, with pauses, so that the page answers while they change.

import { pause, save } from "../api.js";
import { button, h } from "../dom.js";
import { Link } from "./links.js";
import { cursor } from "./svg/cursor.js";
import { draw } from "./svg/draw.js";
import { frameOf } from "./svg/frame.js";
import { svg } from "./svg/marks.js";
import { darkScheme } from "./theme.js";

const KEYS = "The arrow keys read its values, plus and minus zoom, and Escape shows all.";
const waiting = new Set();
let drawing = false;

async function enqueue(render) {
  waiting.add(render);
  if (drawing) return;
  drawing = true;
  let since = -Infinity;
  for (const next of waiting) {
    if (performance.now() - since > 25) {
      await pause(0);
      since = performance.now();
    }
    waiting.delete(next);
    next();
  }
  drawing = false;
}

function savePicture(canvas, title) {
  const picture = canvas.querySelector("svg").cloneNode(true);
  picture.style.background = getComputedStyle(canvas).getPropertyValue("--surface");
  picture.prepend(svg("title", {}, title));
  save(new Blob([new XMLSerializer().serializeToString(picture)], { type: "image/svg+xml" }), "plot.svg");
}

/**
 * `draw(build, {title, note})` asks for a plot. `build(range)` gives `{traces, layout}`, as svg/draw.js has them, and is
 * called only when its turn comes; `range` is the part of the x axis that the reader has zoomed to, if any.
 * A zoom sends up the event "zoom", whose `detail` has the axis's `link` and that `range`.
 */
export function figure({ wide = false, tall = false, ...words }, signal) {
  const canvas = h("div", { class: tall ? "plot tall" : "plot", role: "group", tabindex: 0, "aria-description": KEYS });
  const [heading, caption] = [h("h3"), h("p", { class: "plot-note" })];
  function showAll() {
    zoomTo(null);
    canvas.focus();
  }
  const all = button("Show all", showAll, { class: "quiet", hidden: true });
  const keep = button("Save", () => savePicture(canvas, heading.textContent), { class: "quiet plot-save" });
  const top = h("div", { class: "plot-top" }, heading, all, keep);
  const node = h("figure", { class: wide ? "card figure wide" : "card figure" }, top, caption, canvas);
  const alone = new Link();
  let link = alone;
  let [build, shown] = [null, null];

  function zoomTo(zoom) {
    link.zoomTo(zoom);
    const detail = { link: shown.layout.xaxis?.link, range: zoom?.x ?? null };
    node.dispatchEvent(new CustomEvent("zoom", { bubbles: true, detail }));
  }
  const overlay = cursor(canvas, () => shown, zoomTo);
  canvas.append(svg("svg", {}), ...overlay);

  function paint(size) {
    const plot = build(link.zoom?.x ?? null);
    const name = plot.layout.xaxis?.link;
    const wanted = name ? Link.named(name, signal) : alone;
    if (wanted !== link) {
      const isStale = link.zoom !== wanted.zoom;
      link.leave(canvas);
      link = wanted;
      if (isStale) return paint(size);
    }
    shown = { ...plot, frame: frameOf(plot, size, link.zoom, link.peersOf(canvas, redraw)) };
    canvas.firstChild.replaceWith(draw(plot, shown.frame));
    canvas.data = plot.traces;
    all.hidden = !link.zoom;
  }

  function render() {
    try {
      if (signal.aborted || !canvas.clientWidth) link.leave(canvas);
      else paint({ width: canvas.clientWidth, height: canvas.clientHeight });
    } catch (error) {
      caption.textContent = `This plot could not be drawn: ${error.message}`;
      console.error(error);
    } finally {
      if (!waiting.has(render)) canvas.removeAttribute("aria-busy");
    }
  }

  function redraw() {
    if (!build || signal.aborted) return;
    canvas.setAttribute("aria-busy", "true");
    enqueue(render);
  }

  function name({ title, note = "" }) {
    heading.textContent = title;
    caption.textContent = note;
    canvas.ariaLabel = `Plot: ${title}`;
    keep.ariaLabel = `Save the picture: ${title}`;
  }

  const sizes = new ResizeObserver(redraw);
  sizes.observe(canvas);
  signal.addEventListener("abort", () => sizes.disconnect());
  darkScheme.addEventListener("change", redraw, { signal });
  name(words);

  return {
    node,
    draw(next, changes) {
      build = next;
      name({ ...words, ...changes });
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
      figures.get(key).draw(build, options);
    },
    hide(key) {
      if (figures.has(key)) figures.get(key).node.hidden = true;
    },
  };
}
