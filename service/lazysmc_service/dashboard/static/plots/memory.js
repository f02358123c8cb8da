// Memory held against what eager copies would hold, and the family tree that explains the gap.

import { line, overTime } from "./lines.js";
import { extent } from "./series.js";
import { colour, stroke } from "./theme.js";
import { axisOf, placesOf } from "./time.js";

export function byteUnit(values) {
  const power = Math.min(3, Math.max(0, Math.floor(Math.log10(extent(values)[1] || 1) / 3)));
  const scale = (each) => each.map((value) => (value === null ? null : value / 1000 ** power));
  return { title: ["Bytes", "kB", "MB", "GB"][power], scale };
}

export function plotHeld(figures, records, memories, estimated) {
  const kinds = [
    ["objects", "Objects held", "An object that many particles share counts once."],
    ["bytes", "Bytes held", "Objects and arrays, without the numbers and text that they point to."],
  ];
  for (const [kind, title, note] of kinds) {
    figures.plot(kind, { title, note }, (range) => {
      const axis = axisOf(records);
      const held = memories.map((memory) => memory[`live_${kind}`]);
      const estimates = estimated ? memories.map((memory) => memory[`eager_${kind}`]) : [];
      const unit = kind === "bytes" ? byteUnit([...held, ...estimates]) : { title: "Objects", scale: (each) => each };
      const area = { fill: colour(0, 0.15) };
      const traces = [line(axis, range, unit.scale(held), "This run", stroke(0), area)];
      if (estimated) traces.push(line(axis, range, unit.scale(estimates), "Eager copies (estimate)", stroke(1)));
      return overTime(axis, traces, { title: unit.title, zero: true }, { legend: true });
    });
  }
}

/** Objects that eager copies would have made: at each step, the new particles times a particle's size. */
export function eagerCopies(memories, particles) {
  if (!memories.at(-1).eager_objects) return null;
  let total = 0;
  return memories.map((memory, step) => {
    const before = memories[step - 1] ?? { ...memory, deep_copies: 0 };
    total += ((memory.deep_copies - before.deep_copies) * before.eager_objects) / particles;
    return Math.round(total);
  });
}

export function plotCopies(figures, records, memories, estimate) {
  const note = "A running total. A lazy copy waits until a particle writes to the object.";
  figures.plot("copies", { title: "Objects copied", note }, (range) => {
    const axis = axisOf(records);
    const made = memories.map((memory) => memory.copies);
    const traces = [line(axis, range, made, "This run")];
    if (estimate) traces.push(line(axis, range, estimate, "Eager copies (estimate)", stroke(1)));
    return overTime(axis, traces, { title: "Objects", zero: true }, { legend: true });
  });
}

/** Each ancestor lies at the mean height of its descendants, and each branch is drawn once. */
function branches(lineages, x) {
  const heights = x.map((_, at) => {
    const families = Map.groupBy(lineages.keys(), (leaf) => lineages[leaf][at]);
    return new Map([...families].map(([rank, leaves]) => [rank, leaves.reduce((a, b) => a + b) / leaves.length]));
  });
  const drawn = x.map(() => new Set());
  const trace = { x: [], y: [] };
  for (const lineage of lineages) {
    for (let at = x.length - 1; at >= 0; at--) {
      trace.x.push(x[at]);
      trace.y.push(heights[at].get(lineage[at]));
      if (drawn[at].has(lineage[at])) break;
      drawn[at].add(lineage[at]);
    }
    trace.x.push(null);
    trace.y.push(null);
  }
  return trace;
}

export function plotGenealogy(figures, records, { ancestors, steps, lineages, particles }) {
  const axis = axisOf(records);
  const count = {
    title: "Ancestors of the final particles",
    note: "The fewer there are, the more of the past is shared.",
  };
  figures.plot("ancestors", count, (range) => {
    const yaxis = { type: "log", title: "Distinct ancestors", range: [0.8, 1.25 * particles] };
    const counts = records.map(({ step }) => ancestors[step]);
    return overTime(axis, [line(axis, range, counts, "Ancestors")], yaxis);
  });
  const note =
    `Each line follows one of ${lineages.length} final particles back in time. ` +
    "Where lines merge, the particles have one past: lazy copies keep it once, and eager copies once for each.";
  figures.plot("genealogy", { title: "Family tree of the survivors", note, wide: true, tall: true }, () => {
    const tree = branches(lineages, placesOf(steps, records, axis));
    return overTime(axis, [{ ...tree, line: { color: colour(0, 0.85), width: 1.3 }, silent: true }], { hidden: true });
  });
}
