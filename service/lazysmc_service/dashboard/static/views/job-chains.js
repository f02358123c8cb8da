// The overview's part for a chain over parameters: how well the chains mix, and their traces as they grow.

import { formatNumber, stat } from "../dom.js";
import { valueLabel } from "../labels.js";
import { plotTraces } from "../plots/posterior.js";
import { components, pick } from "../plots/series.js";

export function chainStats({ job, chains }) {
  const { acceptance = chains.at(-1)?.at(-1).acceptance, r_hat, ess } = job.result?.diagnostics ?? {};
  const worst = (pick, values, digits) => formatNumber(pick(...Object.values(values).map(Number)), digits);
  return [
    acceptance !== undefined && stat("Accepted", `${Math.round(100 * acceptance)}%`, "of proposals"),
    r_hat && stat("R-hat", worst(Math.max, r_hat, 3), "the largest; should be near 1"),
    ess && stat("Effective samples", worst(Math.min, ess, 3), "the fewest"),
  ].filter(Boolean);
}

export function plotChains(figures, { chains, job }) {
  const started = chains.filter(Boolean);
  // A sweep's record has only the parameters.
  const values = Object.entries(started[0][0].summary).flatMap(([name, { mean }]) => components(name, mean));
  const traces = values.map(({ name, path }) => ({
    label: valueLabel(job, name, path).title,
    chains: started.map((chain) => ({
      sweeps: chain.map(({ sweep }) => sweep),
      values: chain.map(({ summary }) => pick(summary[name]?.mean, path)),
    })),
  }));
  plotTraces(figures, traces);
}
