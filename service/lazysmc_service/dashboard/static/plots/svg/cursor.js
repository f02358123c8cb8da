// Reading values off a plot, and zooming it, by pointer or by keyboard.

import { fill, formatNumber, h } from "../../dom.js";
import { itemOf } from "./frame.js";
import { formatInstant } from "./ticks.js";

const LEAST_DRAG = 12;
const MOVES = { ArrowLeft: -1, ArrowRight: 1, PageDown: -10, PageUp: 10, Home: -Infinity, End: Infinity };
const ZOOMS = { "+": 0.5, "=": 0.5, "-": 2 };

function describe({ axis }, value) {
  if (axis.describe) return axis.describe(value);
  if (axis.type === "date") return formatInstant(value);
  return axis.ticks?.find(({ at }) => at === value)?.text ?? formatNumber(value, 5);
}

/** The points in view that the readout may give, from left to right. */
function pointsOf({ traces, frame }) {
  const [low, high] = frame.x.range;
  const own = (trace) => trace.y.map((y, at) => ({ trace, at, x: trace.x[at], y }));
  const points = traces.filter(({ silent }) => !silent).flatMap(own);
  return points.filter(({ x, y }) => x !== null && y !== null && x >= low && x <= high).sort((a, b) => a.x - b.x);
}

function row({ trace, at, y }, frame) {
  const colour = trace.line?.color ?? trace.marker?.color ?? trace.fill ?? itemOf(trace.bars?.color, at);
  const value = (trace.low ? [trace.low[at], y] : [y]).map((each) => describe(frame.y, each)).join(" to ");
  const name = [trace.name, trace.part].filter(Boolean).join(", ");
  return h("div", null, h("i", { style: `background: ${colour}` }), name && `${name} `, h("b", null, value));
}

/** `shown()` gives the `{traces, layout, frame}` last drawn, if any. `zoomTo` takes `{x, y}` ranges, or null for all. */
export function cursor(canvas, shown, zoomTo) {
  const hair = h("div", { class: "plot-hair", hidden: true });
  const selection = h("div", { class: "plot-selection", hidden: true });
  const readout = h("div", { class: "plot-readout", hidden: true });
  let [drawn, points] = [null, []];
  let current = null;
  let pressed = null;

  const place = (element, left, top, width, height) => {
    Object.assign(element.style, { left: `${left}px`, top: `${top}px`, width: `${width}px`, height: `${height}px` });
    element.hidden = false;
  };
  const byPoint = () => shown().layout.readout === "point" || shown().layout.sameScale;

  function inView() {
    if (drawn !== shown()) [drawn, points] = [shown(), pointsOf(shown())];
    return points;
  }

  function show(point, spoken = false) {
    current = point;
    hair.hidden = readout.hidden = !point;
    if (!point) return;
    const { frame } = shown();
    const x = frame.x.pixel(point.x);
    const alike = byPoint() ? [point] : inView().filter((each) => each.x === point.x);
    readout.ariaLive = spoken ? "polite" : "off";
    fill(readout, h("b", null, describe(frame.x, point.x)), alike.slice(0, 12).map((each) => row(each, frame)));
    if (byPoint()) place(hair, x - 3, frame.y.pixel(point.y) - 3, 6, 6);
    else place(hair, x, frame.top, 1, frame.bottom - frame.top);
    const left = x > frame.width / 2 ? x - 12 - readout.offsetWidth : x + 12;
    readout.style.left = `${Math.max(0, Math.min(left, frame.width - readout.offsetWidth))}px`;
    readout.style.top = `${frame.top}px`;
  }

  function position({ clientX, clientY }) {
    const [box, { left, right, top, bottom }] = [canvas.getBoundingClientRect(), shown().frame];
    return [Math.max(left, Math.min(clientX - box.left, right)), Math.max(top, Math.min(clientY - box.top, bottom))];
  }

  function nearest([x, y]) {
    const { frame } = shown();
    const distance = (point) => Math.hypot(frame.x.pixel(point.x) - x, byPoint() ? frame.y.pixel(point.y) - y : 0);
    return inView().reduce((best, each) => (best && distance(best) <= distance(each) ? best : each), null);
  }

  /** In pixels, or null while it is too short to be meant. */
  function dragged(event) {
    const { frame, layout } = shown();
    const [xs, ys] = position(event).map((now, side) => [now, pressed[side]].sort((a, b) => a - b));
    return xs[1] - xs[0] < LEAST_DRAG ? null : [xs, layout.sameScale ? ys : [frame.top, frame.bottom]];
  }

  function zoom(x, y) {
    const { frame, layout } = shown();
    // Any closer, and neighbouring numbers would lie pixels apart.
    if (x[1] - x[0] < 1e-11 * Math.abs(x[1])) return;
    show(null);
    zoomTo(x[0] <= frame.whole[0] && x[1] >= frame.whole[1] ? null : { x, y: layout.sameScale ? y : undefined });
  }

  function release() {
    pressed = null;
    selection.hidden = true;
  }

  const listeners = {
    pointerdown(event) {
      if (event.button) return;
      pressed = position(event);
      canvas.setPointerCapture(event.pointerId);
      show(nearest(pressed));
    },
    pointermove(event) {
      const box = pressed && dragged(event);
      show(box ? null : nearest(position(event)));
      selection.hidden = true;
      if (box) place(selection, box[0][0], box[1][0], box[0][1] - box[0][0], box[1][1] - box[1][0]);
    },
    pointerup(event) {
      const [box, { x, y }] = [pressed && dragged(event), shown().frame];
      release();
      const values = (pixels, scale) => pixels.map(scale.value).sort((a, b) => a - b);
      if (box) zoom(values(box[0], x), values(box[1], y));
    },
    pointercancel: release,
    pointerleave: ({ pointerType }) => pointerType === "mouse" && show(null),
    blur: () => show(null),
    dblclick: () => zoomTo(null),
    keydown(event) {
      const { key } = event;
      const { frame } = shown();
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (key in MOVES) {
        const stops = inView().filter((each, at, all) => byPoint() || each.x !== all[at - 1]?.x);
        const at = stops.findIndex((each) => (byPoint() ? each === current : each.x === current?.x));
        const next = (at < 0 && MOVES[key] < 0 ? stops.length : at) + MOVES[key];
        show(stops[Math.max(0, Math.min(next, stops.length - 1))] ?? null, true);
      } else if (key in ZOOMS) {
        const about = (scale, ends, value) => {
          const middle = value === undefined ? (ends[0] + ends[1]) / 2 : scale.pixel(value);
          return ends.map((end) => scale.value(middle + ZOOMS[key] * (end - middle))).sort((a, b) => a - b);
        };
        zoom(about(frame.x, [frame.left, frame.right], current?.x), about(frame.y, [frame.top, frame.bottom], current?.y));
      } else if (key === "Escape") zoomTo(null);
      else return;
      event.preventDefault();
    },
  };
  for (const [name, listener] of Object.entries(listeners)) {
    canvas.addEventListener(name, (event) => void (shown() && listener(event)));
  }
  return [hair, selection, readout];
}
