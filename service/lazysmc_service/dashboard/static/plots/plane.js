// Points and paths in the plane, found by their shape.

import { finite } from "./series.js";
import { colour } from "./theme.js";

export const isPoint = (value) =>
  Array.isArray(value) && value.length === 2 && value.every((part) => typeof part === "number");

const isPath = (value) => Array.isArray(value) && value.length > 0 && value.every(isPoint);

/** The paths in a value that is one list of points or a list of such lists; otherwise none. */
export function pathsIn(value) {
  if (isPath(value)) return [value];
  return Array.isArray(value) && value.every((part) => isPath(part) || part?.length === 0) ? value.filter(isPath) : [];
}

export function scatter(points, name, marker) {
  const [x, y] = [0, 1].map((side) => points.map((point) => finite(point?.[side])));
  return { x, y, name, marker };
}

export function plane(traces, [across, up] = ["x", "y"]) {
  return { traces, layout: { xaxis: { title: across }, yaxis: { title: up }, sameScale: true, legend: true } };
}

/** `samples` holds each sample's paths. The first is drawn boldly, and the rest show how sure it is. */
export function tracks([first, ...others]) {
  const joined = (paths) => paths.flatMap((path) => [...path, null]);
  return [
    {
      ...scatter(joined(others.flat()), "Other samples"),
      line: { color: colour(0, 0.35), width: 1 },
      silent: true,
    },
    {
      ...scatter(joined(first), "One sample", { size: 4, color: colour(1) }),
      line: { color: colour(1), width: 2 },
    },
    scatter(
      first.map((path) => path[0]),
      "Start",
      { symbol: "square", size: 8, color: colour(1) },
    ),
  ];
}
