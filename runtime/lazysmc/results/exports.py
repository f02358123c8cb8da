"""Samples for pandas and ArviZ, which are imported only when they are asked for."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.errors import LazySMCError
from lazysmc.results.table import Component, Sample, column_names, components, distinct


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
        pandas = _require("pandas", "pandas")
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
        arviz, xarray = _require("arviz", "arviz"), _require("xarray", "arviz")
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
        if any(run.times):
            coordinates["time"] = ("step", list(run.times))
        blocks = _blocks(numbers)
        variables = {}
        for name, (given, block) in zip(distinct(blocks, coordinates), blocks.items(), strict=True):
            if given in run.parameters:
                variables[name] = (["chain", "draw"], block[:, -1].reshape(chains, -1))
                continue
            inner = [f"{name}_dim_{axis}" for axis in range(block.ndim - 2)]
            variables[name] = (["chain", "draw", "step", *inner], block.reshape(chains, -1, *block.shape[1:]))
        facts = {"log_evidence": run.log_evidence, "seed": run.seed, "method": run.method}
        posterior = xarray.Dataset(variables, coordinates, {"inference_library": "lazysmc", **facts})
        if arviz.__version__.startswith("0."):
            return arviz.InferenceData(posterior=posterior)
        return xarray.DataTree.from_dict({"posterior": posterior})


def _require(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise LazySMCError(
            f"this needs {module}: install lazysmc with its extra, lazysmc[{extra}]"
        ) from error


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
