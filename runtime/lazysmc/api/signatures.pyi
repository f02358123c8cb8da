# Written by `make generate` from the declared options. Do not edit.

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any, Literal

from lazysmc.api import live
from lazysmc.api.simulate import Simulation
from lazysmc.modelling.model import Model
from lazysmc.option_types import MethodName
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result

def run(
    model: Model,
    data: object,
    *,
    particles: int | Literal["auto"] = 1000,
    seed: int | None = None,
    method: MethodName | None = None,
    copy: Literal["eager", "lazy", "lazy-sro"] = "lazy-sro",
    resampling: Literal["systematic", "stratified", "multinomial", "residual"] | None = None,
    ess_threshold: float | None = None,
    delayed: bool = True,
    replicates: int = 1,
    engine: Literal["auto", "python", "compiled"] | None = None,
    threads: int | None = None,
    processes: int | None = None,
    max_attempts: int | None = None,
    estimate: Sequence[str] | None = None,
    guesses: Sequence[dict[str, float]] | None = None,
    starts: int | None = None,
    iterations: int | None = None,
    profile_points: int | None = None,
    sweeps: int | Literal["auto"] | None = None,
    warmup: int | None = None,
    time_limit: float | None = None,
    ancestor_sampling: bool | None = None,
    priors: Mapping[str, object] | Literal["auto"] | None = None,
    per_series: Sequence[str] | None = None,
    parameter_particles: int | None = None,
    max_particles: int | None = None,
    time: str | int | Sequence[str | int] | None = None,
    where: Mapping[str, object] | None = None,
    by: str | int | Sequence[str | int] | None = None,
    sheet: str | int | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    weeks: Literal["iso", "mmwr"] | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    fill_gaps: bool | None = None,
    start_time: float | str | date | None = None,
    covariates: object = None,
    cluster: object = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
    on_step: Callable[[StepRecord], object] | None = None,
    on_attempts: Callable[[int, int], object] | None = None,
) -> Result:
    """Filter `data` with copies of `model`, which itself is left as it is.

    `data` is a list, an array, a pandas object, a path or a `Series`, with None or NaN where a value is
    missing. Each judgement made in reading a file or a table is a warning.
    `covariates` names columns of the data, or is a table or a file with times of its own.
    With `priors` and no `method`, it is pmmh, unless the model's own method takes priors.
    `cluster` is a Dask scheduler's address, or a client, on whose workers to run. It changes no bit.
    `checkpoint` is a file in which the run saves its state now and then, until it has ended. The same call then
    goes on from there after a kill, and ends with the same bits.
    `progress` shows a bar on standard error; by default it does so on a terminal.
    `on_step` is given each step's record, in every sweep and replicate. Within a long step, `on_attempts`
    is given the step and the attempts so far. Either may raise to end the run.

    particles: The number of particles, or \"auto\" to choose it from the noise of the log likelihood.
    seed: Fixes the result. By default drawn, and reported.
    method: The inference method. By default the model's.
    copy: How particles are copied. It changes time and memory, not the result.
    resampling: The resampling scheme. By default the model's, or else systematic.
    ess_threshold: Resample when the effective sample size falls below this fraction of the particles: 0
        is never, 1 is at every step. By default the model's, or else 0.7.
    delayed: Whether lz.delay puts off its draws.
    replicates: Independent runs or chains to pool. Two or more give a standard error.
    engine: Whether the model runs as machine code: where it can and that pays (auto), never (python),
        or always (compiled), which is an error where it cannot. It changes the speed, not the result.
        By default auto.
    threads: Threads in each process. They help a compiled model, and one that waits. They do not change
        the result. By default 1.
    processes: Processes to split the particles over. They do not change the result. By default 1, or on
        a cluster one for each worker.
    max_attempts: The most attempts at one step, also where the filter runs inside another method. For
        alive, by default 10,000 for each particle, and at least a million.
    estimate: The parameters to estimate by maximum likelihood. For if2, with no default.
    guesses: Values to start from, such as beta=5,rho=0.3. For if2, by default the model's own.
    starts: The searches to make. Those beyond the guesses start at random around them. For if2, by
        default one for each guess, or else 4.
    iterations: The most perturbed filters in one search. For if2, by default 100.
    profile_points: The points on each side of a parameter's profile, at least. With 0 there are no
        intervals. For if2, by default 4.
    sweeps: The sweeps that each chain keeps, or \"auto\" to run several chains until they have converged.
        For particle-gibbs, by default the model's, or else 100. For pmmh, by default 1000.
    warmup: The sweeps that each chain makes first, and drops. PMMH tunes its proposal in them. For
        particle-gibbs, by default 0. For pmmh, by default half as many as it keeps.
    time_limit: With sweeps=\"auto\", the seconds after which the chains stop even so. For particle-gibbs
        and pmmh, by default 600.0.
    ancestor_sampling: Whether the reference may take another particle's past. Early steps then mix with
        few particles. For particle-gibbs, by default False.
    priors: The parameters to infer, each with a prior such as Gamma(2, 700), or \"auto\" for the model's
        own. For pmmh and smc2, with no default.
    per_series: With `by`, the parameters that have a value for each series, under one prior. For pmmh
        and smc2, by default none.
    parameter_particles: The parameter values, each with a whole filter. For smc2, by default 200.
    max_particles: The particles to which each filter may grow, if its likelihood is too noisy. For
        smc2, by default ten times particles, and at least 1,000.
    time: The column of times, by its name or its position from 1; or several, such as year and week; or
        none, to take the rows as they stand.
    where: Keep only the rows in which each of these columns has this value.
    by: The column that tells independent series apart. They share the parameters.
    sheet: A workbook's sheet, by its name or its position from 1.
    date_order: Whether a date such as 01/02/03 has its day, month or year first.
    weeks: That times such as 2024-06 are weeks, and by which calendar all weeks count.
    decimal: The decimal mark.
    missing: Further spellings of a missing value, such as -999.
    fill_gaps: Make a step with a missing value of each period that the times skip.
    start_time: When `start` runs: a number, or a date, from which the times then count. The first
        step's gap counts from it.
    """

def simulate(
    model: Model,
    steps: int | None = None,
    *,
    particles: int | Literal["auto"] = 1,
    seed: int | None = None,
    copy: Literal["eager", "lazy", "lazy-sro"] = "lazy-sro",
    delayed: bool = True,
    engine: Literal["auto", "python", "compiled"] | None = None,
    threads: int | None = None,
    processes: int | None = None,
    time: str | int | Sequence[str | int] | None = None,
    where: Mapping[str, object] | None = None,
    sheet: str | int | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    weeks: Literal["iso", "mmwr"] | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    fill_gaps: bool | None = None,
    start_time: float | str | date | None = None,
    times: Sequence[Any] | None = None,
    data: object = None,
    covariates: object = None,
    cluster: object = None,
    on_step: Callable[[StepRecord], object] | None = None,
) -> Simulation:
    """Run `particles` independent copies of `model` for `steps` steps, or at `times`, which may be dates.

    By default the steps are at the times of a table of `covariates`, or else are the model's `default_steps`.
    Each `observe` of a missing value draws it, unless the model has its own `simulate`.
    With `data`, the particles step through them and their weights are ignored.
    The options, `cluster` and `on_step` are as in `run`.
    """

class LiveFilter(live.LiveFilter):
    """Filters observations that come in pieces, with the result of one `run` over them all."""
    def __init__(
        self,
        model: Model,
        *,
        particles: int | Literal["auto"] = 1000,
        seed: int | None = None,
        method: MethodName | None = None,
        copy: Literal["eager", "lazy", "lazy-sro"] = "lazy-sro",
        resampling: Literal["systematic", "stratified", "multinomial", "residual"] | None = None,
        ess_threshold: float | None = None,
        delayed: bool = True,
        engine: Literal["auto", "python", "compiled"] | None = None,
        threads: int | None = None,
        max_attempts: int | None = None,
        time: str | int | Sequence[str | int] | None = None,
        where: Mapping[str, object] | None = None,
        sheet: str | int | None = None,
        date_order: Literal["dmy", "mdy", "ymd"] | None = None,
        weeks: Literal["iso", "mmwr"] | None = None,
        decimal: Literal[".", ","] | None = None,
        missing: str | float | Sequence[str | float] | None = None,
        fill_gaps: bool | None = None,
        start_time: float | str | date | None = None,
        covariates: object = None,
    ) -> None:
        """The options are those of `run`. The method must be one that passes over the data once."""
