// Memory held against what eager copies would hold, and the family tree that explains the gap.

import { line, overTime } from "./lines.js";
import { extent, take } from "./series.js";
import { colour, stroke } from "./theme.js";
import { axisOf } from "./time.js";

/** What eager copies would hold at a step, as `{objects, bytes}`; null where no particle was measured. */
export function eagerEstimate(memory) {
  return memory?.eager_objects ? { objects: memory.eager_objects, bytes: memory.eager_bytes } : null;
}

export function byteUnit(values) {
  const power = Math.min(3, Math.max(0, Math.floor(Math.log10(extent(values)[1] || 1) / 3)));
  const scale = (each) => each.map((value) => (value === null ? null : value / 1000 ** power));
  return { title: ["Bytes", "kB", "MB", "GB"][power], scale };
}

export function plotHeld(figures, records, memories, { eager }) {
  const kinds = [
    ["objects", "Objects held", "An object that many particles share counts once."],
    ["bytes", "Bytes held", "Objects and arrays, without the numbers and text that they point to."],
  ];
  for (const [kind, title, note] of kinds) {
    figures.plot(kind, { title, note }, (range) => {
      const axis = axisOf(records);
      const held = memories.map((memory) => memory[`live_${kind}`]);
      const measured = eager ? [] : memories.flatMap((memory, step) => (eagerEstimate(memory) ? [step] : []));
      const estimates = measured.map((step) => eagerEstimate(memories[step])[kind]);
      const unit = kind === "bytes" ? byteUnit([...held, ...estimates]) : { title: "Objects", scale: (each) => each };
      const area = { fill: "tozeroy", fillcolor: colour(0, 0.15) };
      const traces = [line(axis, range, unit.scale(held), eager ? "This run (eager)" : "This run (lazy)", stroke(0), area)];
      if (measured.length) {
        const [x, y] = [take(axis.x, measured), unit.scale(estimates)];
        traces.push({ x, y, name: "Eager copies (estimate)", mode: x.length > 1 ? "lines" : "markers", line: stroke(1) });
      }
      return overTime(axis, traces, { title: unit.title, rangemode: "tozero" }, { showlegend: true });
    });
  }
}

/** Objects that eager copies would have made: at each step, the new particles times a particle's size. */
export function eagerCopies(memories, particles) {
  const measured = memories.flatMap((memory, step) => (eagerEstimate(memory) ? [step] : []));
  if (!measured.length) return null;
  const size = (step) => eagerEstimate(memories[step]).objects / particles;
  let [next, total] = [0, 0];
  return memories.map((memory, step) => {
    const source = Math.max(step - 1, 0); // a copy is made before the step
    while (next < measured.length - 1 && measured[next] < source) next++;
    const [before, after] = [measured[Math.max(next - 1, 0)], measured[next]];
    const share = after > before ? Math.min((source - before) / (after - before), 1) : 0;
    const fresh = memory.deep_copies - (memories[step - 1]?.deep_copies ?? 0);
    total += fresh * (size(before) + share * (size(after) - size(before)));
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
    return overTime(axis, traces, { title: "Objects", rangemode: "tozero" }, { showlegend: true });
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
  const count = { title: "Ancestors of the final particles", note: "The fewer there are, the more of the past is shared." };
  figures.plot("ancestors", count, (range) => {
    const decades = Array.from({ length: 10 }, (_, power) => 10 ** power);
    const yaxis = { type: "log", title: "Distinct ancestors", tickvals: decades, range: [-0.1, Math.log10(particles) + 0.1] };
    return overTime(axis, [line(axis, range, ancestors, "Ancestors")], yaxis);
  });
  const note =
    `Each line follows one of ${lineages.length} final particles back in time. ` +
    "Where lines merge, the particles have one past: lazy copies keep it once, and eager copies once for each.";
  figures.plot("genealogy", { title: "Family tree of the survivors", note, wide: true, tall: true }, () => {
    const tree = branches(lineages, take(axis.x, steps));
    const trace = { ...tree, mode: "lines", line: { color: colour(0, 0.85), width: 1.3 }, hoverinfo: "skip" };
    return { traces: [trace], layout: { xaxis: axis.layout, yaxis: { visible: false }, margin: { l: 12, r: 12, t: 8 } } };
  });
}
