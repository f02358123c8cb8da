// The overview's part for a chain over parameters: how well the chains mix, and their traces as they grow.

import { formatNumber, stat } from "../dom.js";
import { plotTraces } from "../plots/posterior.js";

export function chainStats({ job, sweeps }) {
  const { acceptance = sweeps.at(-1)?.acceptance, r_hat, ess } = job.result?.diagnostics ?? {};
  const worst = (pick, values, digits) => formatNumber(pick(...Object.values(values).map(Number)), digits);
  return [
    acceptance !== undefined && stat("Accepted", `${Math.round(100 * acceptance)}%`, "of proposals"),
    r_hat && stat("R-hat", worst(Math.max, r_hat, 3), "the largest; should be near 1"),
    ess && stat("Effective samples", worst(Math.min, ess, 3), "the fewest"),
  ].filter(Boolean);
}

export function plotChains(figures, { sweeps }) {
  const chains = [];
  for (const record of sweeps) {
    chains[record.replicate ?? 0] ??= [];
    chains[record.replicate ?? 0].push(record);
  }
  const started = chains.filter(Boolean);
  // A sweep's record has only the parameters.
  const traces = Object.entries(started[0][0].summary).flatMap(([name, first]) =>
    [first.mean].flat(Infinity).map((_, place) => ({
      label: Array.isArray(first.mean) ? `${name}[${place}]` : name,
      chains: started.map((chain) => chain.map(({ summary }) => [summary[name].mean].flat(Infinity)[place])),
    })),
  );
  plotTraces(figures, { sweeps: started[0].map(({ sweep }) => sweep), traces });
}
