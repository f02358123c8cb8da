"""Samples for pandas and ArviZ, which are imported only when they are asked for."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.errors import LazySMCError
from lazysmc.results.extras import require
from lazysmc.results.table import Component, Sample, column_names, components, distinct

# The steps of a path, and the axes that `arviz.summary` adds.
_TAKEN_IN_A_TREE = ("", ".", "..", "summary", "ci_bound")


class Provenance(NamedTuple):
    method: str
    sweeps: int | None
    log_evidence: float
    seed: int
    times: Sequence[str | None]  # each step's label
    parameters: Sequence[str] = ()  # those that were inferred


class Exports(ABC):
    """What a local result and one from a server share."""

    __slots__ = ()

    @abstractmethod
    def samples(self, *, resample: bool = False, draws: int | None = None) -> Iterator[Sample]: ...

    @abstractmethod
    def _provenance(self) -> Provenance: ...

    def to_pandas(self, *, resample: bool = True, draws: int | None = None) -> Any:
        """A DataFrame with a row for each sample and step.

        The samples are resampled to equal weights, so that a plain mean or histogram is right.
        With `resample=False` each particle comes once, and every statistic must use the `weight` column.
        """
        pandas = require("pandas", "pandas")
        run = self._provenance()
        steps = len(run.times)
        heads, numbers = _gather(self.samples(resample=resample, draws=draws), steps)
        own = [name for name in ("draw", "particle", "weight") if name in heads[0]]
        table: dict[str, Any] = {name: np.repeat([head[name] for head in heads], steps) for name in own}
        table["step"] = np.tile(np.arange(steps), len(heads))
        if any(run.times):
            table["time"] = list(run.times) * len(heads)
        table |= zip(column_names(numbers), (block.ravel() for block in numbers.values()), strict=True)
        if "structure" in heads[0]:
            blank = [None] * (steps - 1)
            cells = [cell for head in heads for cell in (*blank, head["structure"])]
            table["structure"] = pandas.Series(cells, dtype=object)
        frame = pandas.DataFrame(table)
        frame.attrs.update(log_evidence=run.log_evidence, seed=run.seed)
        return frame

    def to_arviz(self, *, draws: int | None = None) -> Any:
        """The posterior over (chain, draw, step), resampled to equal weights because ArviZ knows no others.

        Each replicate of particle Gibbs or PMMH is a chain, with its sweeps in order.
        An inferred parameter has no steps.
        """
        arviz, xarray = require("arviz", "arviz"), require("xarray", "arviz")
        run = self._provenance()
        steps = len(run.times)
        heads, numbers = _gather(self.samples(resample=True, draws=draws), steps)
        # Counted from the samples, because a replicate that died left none.
        chains = len(heads) // run.sweeps if run.sweeps and not draws else 1
        coordinates: dict[str, Any] = {
            "chain": np.arange(chains),
            "draw": np.arange(len(heads) // chains),
            "step": np.arange(steps),
        }
        tree = not arviz.__version__.startswith("0.")
        if any(run.times):
            # ArviZ 1 cannot put a parameter in one table with a value whose steps have a second coordinate.
            coordinates["time"] = ("time" if tree and run.parameters else "step", list(run.times))
        blocks = _blocks(numbers)
        names = _variable_names(blocks, coordinates, tree)
        variables = {}
        for given, block in blocks.items():
            name = names[given]
            inner = (f"{name}_dim_{axis}" for axis in range(block.ndim - 2))
            axes = ["step", *distinct(inner, names.values())]
            if given in run.parameters:
                axes, block = axes[1:], block[:, -1]
            values = block.reshape(chains, -1, *block.shape[1:])
            attributes = {"long_name": given} if name != given else {}
            variables[name] = (["chain", "draw", *axes], values, attributes)
        facts = {"log_evidence": run.log_evidence, "seed": run.seed, "method": run.method}
        posterior = xarray.Dataset(variables, coordinates, {"inference_library": "lazysmc", **facts})
        if tree:
            return xarray.DataTree.from_dict({"posterior": posterior})
        return arviz.InferenceData(posterior=posterior)


def _variable_names(given: Collection[str], axes: Collection[str], tree: bool) -> dict[str, str]:
    """A free name for each value. The `tree` of ArviZ 1 would read a slash as part of a path."""
    if not tree:
        return dict(zip(given, distinct(given, axes), strict=True))
    ordered = sorted(given, key=lambda name: "/" in name)  # so that `m/s` does not displace `m_s`
    free = distinct((name.replace("/", "_") for name in ordered), {*axes, *_TAKEN_IN_A_TREE})
    return dict(zip(ordered, free, strict=True))


def _gather(samples: Iterable[Sample], steps: int) -> tuple[list[Sample], dict[Component, Floats]]:
    """The samples without their values, and each number over (sample, step), NaN where there is none."""
    heads = []
    paths: dict[Component, dict[int, Floats]] = {}
    for row, sample in enumerate(samples):
        heads.append({name: value for name, value in sample.items() if name != "values"})
        for component, path in components(sample).items():
            paths.setdefault(component, {})[row] = np.array(path, dtype=float)
    if not heads:
        raise LazySMCError("the run has no samples: it ended before its first step was done")
    numbers = {}
    for component in list(paths):
        rows = paths.pop(component)
        numbers[component] = np.full((len(heads), steps), np.nan)
        numbers[component][list(rows)] = list(rows.values())
    return heads, numbers


def _blocks(numbers: dict[Component, Floats]) -> dict[str, Floats]:
    """Each reported value in one array, as large as it is at any step."""
    parts: dict[str, dict[tuple[int, ...], Floats]] = {}
    for (name, index), block in numbers.items():
        parts.setdefault(name, {})[index] = block
    blocks = {}
    for name, found in parts.items():
        if len(set(map(len, found))) > 1:
            raise LazySMCError(f"the reported value {name!r} changes its number of dimensions; use to_pandas")
        shape = [max(places) + 1 for places in zip(*found, strict=True)]
        blocks[name] = np.full((*next(iter(found.values())).shape, *shape), np.nan)
        for index, block in found.items():
            np.moveaxis(blocks[name], (0, 1), (-2, -1))[index] = block
    return blocks
