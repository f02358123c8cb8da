"""`sweeps="auto"`: chains run side by side, in rounds, until they agree and have enough effective samples.

The rounds' lengths follow from the samples alone, so the seed fixes the result unless the time runs out.
"""

import functools
import math
import pickle
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.filtering.advance import ignore
from lazysmc.filtering.crew import Crew, Job
from lazysmc.filtering.method import Outcome, Task
from lazysmc.filtering.replicates import replicate_key
from lazysmc.memory import MemoryStats
from lazysmc.methods.shared.monitors import Traces, side_by_side
from lazysmc.methods.shared.saved_chain import Packer, State
from lazysmc.remedies import Advice, More
from lazysmc.results import convergence
from lazysmc.results.advice import ROUGH_EVIDENCE
from lazysmc.results.later import amended
from lazysmc.results.pooling import memory_after
from lazysmc.results.records import ChainRecord, StepRecord
from lazysmc.results.result import Result

R_HAT, EFFECTIVE = 1.01, 400
FEWEST_SWEEPS = 100
_GROWTH = (1.1, 1.5)  # of the kept sweeps, from one round to the next
_GUESS = 800  # of the sweeps that a chain will make, until there are some to judge by
_SLICE_SECONDS = 0.3


class Standing(NamedTuple):
    height: float  # of the log posterior, lately
    free: Floats


class Chain(Protocol):
    @property
    def kept(self) -> int: ...

    def sweep(self) -> None: ...

    def record(self) -> StepRecord:
        """Of the latest sweep."""

    def to_save(self) -> State: ...

    def end_warmup(self) -> None: ...

    def traces(self) -> Traces:
        """Constant ones too, since they may differ between chains."""

    def frozen(self) -> set[str]:
        """The traces that may be constant only because the chain is stuck."""

    def standing(self) -> Standing | None: ...

    def keep_only(self, first: int, stop: int) -> None: ...

    def outcome(self) -> Outcome: ...


MakeChain = Callable[[Task[Any], int, Floats | None, Any], Chain]  # given its number, any start and any state


class Keeper:
    """One worker's chains."""

    def __init__(self, make: MakeChain, task: Task[Any]) -> None:
        self._make, self._task = make, replace(task, on_step=ignore)
        self._chains: dict[int, Chain] = {}
        self._packers: dict[int, Packer] = {}

    def begin(self, number: int, key: int, start: Floats | None) -> None:
        self._packers[number] = Packer(self._task)
        self._chains[number] = self._make(replace(self._task, key=key), number, start, None)

    def pack(self, number: int) -> bytes:
        return self._packers[number].pack(self._chains[number].to_save())

    def restore(self, number: int, key: int, blob: bytes) -> None:
        packer = self._packers[number] = Packer(self._task)
        self._chains[number] = self._make(replace(self._task, key=key), number, None, packer.unpack(blob))

    def extend(
        self, number: int, target: int, seconds: float, most: float, hurry: bool
    ) -> tuple[list[StepRecord], int]:
        chain, records, end = self._chains[number], list[StepRecord](), time.monotonic() + seconds
        if hurry:
            chain.end_warmup()
        while chain.kept < target and not (records and (time.monotonic() > end or len(records) + 1 > most)):
            chain.sweep()
            records.append(chain.record())
        return records, chain.kept

    def look(self, number: int) -> tuple[Traces, set[str], Standing | None]:
        chain = self._chains[number]
        return chain.traces(), chain.frozen(), chain.standing()

    def finish(self, number: int, first: int, stop: int) -> Outcome:
        chain = self._chains.pop(number)
        chain.keep_only(first, stop)
        return chain.outcome()


class _Verdict(NamedTuple):
    shortfall: float  # by about this factor the chains must grow; below 1 if they need not
    first: int  # of the sweeps that count
    mixing: dict[str, Any]
    is_informed: bool


def _judge(traces: Sequence[Traces], count: int, frozen: set[str], *, has_priors: bool) -> _Verdict:
    """On all the kept sweeps; or on their later half, if the warm-up was too short."""
    chains = side_by_side([{name: x[:count] for name, x in each.items()} for each in traces], count)
    verdicts, is_informed = [], has_priors or bool(frozen) or any(map(np.ptp, chains.values()))
    for first in (0, count // 2):
        # Any other constant is fixed, or is a whole number of which the data leave no doubt.
        window = {name: each[:, first:] for name, each in chains.items()}
        mixing = convergence.mixing(
            {name: each for name, each in window.items() if np.ptp(each) or name in frozen}
        )
        factors = [(each - 1) / (R_HAT - 1) for each in mixing["r_hat"].values()]
        factors += [EFFECTIVE / each for each in mixing["ess"].values()]
        verdicts.append(
            _Verdict(float(np.nan_to_num(np.max(factors, initial=0), nan=1e9)), first, mixing, is_informed)
        )
        if verdicts[-1].shortfall < 1:
            break
    return min(verdicts, key=lambda each: each.shortfall)


@dataclass
class _Course:
    """What the coordinator knows of one chain."""

    kept: int = 0
    made: int = 0
    untold: deque[StepRecord] = field(default_factory=deque)
    was_moved: bool = False


@dataclass
class _Progress:
    """All that the coordinator knows between two slices of a round."""

    courses: list[_Course]
    expected: float  # sweeps of all the chains
    target: int = FEWEST_SWEEPS  # of each chain's kept sweeps, in this round
    told: int = 0
    latest: StepRecord | None = None  # which has not been told


class _Rounds:
    def __init__(self, task: Task[Any], crew: Crew) -> None:
        self._task, self._crew, count = task, crew, task.settings.replicates
        # Sweeps of all the chains, which each make one at a time at least. A server fails a job that tells of more.
        self._most = task.plan.ceiling.steps / task.length - count - 1
        self._began = time.monotonic()
        self._courses = [_Course() for _ in range(count)]
        self._progress = _Progress(self._courses, float(_GUESS * count))

    def run(self) -> list[Result]:
        progress = self._progress = self._task.slot.resume(self._restore) or self._begin()
        self._courses = progress.courses
        while True:
            is_whole = self._extend(progress.target)
            count = min(each.kept for each in self._courses)
            traces, frozen, standings = zip(*self._each("look"), strict=True)
            verdict = _judge(traces, count, set().union(*frozen), has_priors=any(standings))
            if not is_whole or (not self._move_stragglers(standings) and verdict.shortfall < 1):
                return self._finish(verdict, count)
            progress.target = math.ceil(count * min(max(verdict.shortfall, _GROWTH[0]), _GROWTH[1]))
            progress.expected = self._made + len(self._courses) * max(
                verdict.shortfall * count - count, progress.target - count
            )

    def _begin(self) -> _Progress:
        self._each("begin", lambda number: (self._key(number, was_moved=False), None))
        return self._progress

    def _pack(self) -> bytes:
        return pickle.dumps((self._progress, self._each("pack"), time.monotonic() - self._began))

    def _restore(self, blob: bytes) -> _Progress:
        saved: tuple[_Progress, list[bytes], float] = pickle.loads(blob)
        progress, chains, seconds = saved
        self._each("restore", lambda n: (self._key(n, was_moved=progress.courses[n].was_moved), chains[n]))
        self._began -= seconds
        return progress

    def _key(self, number: int, *, was_moved: bool) -> int:
        return replicate_key(self._task.key, number + was_moved * len(self._courses))

    @property
    def _made(self) -> int:
        return sum(each.made for each in self._courses)

    def _each(self, method: str, arguments: Callable[[int], tuple[object, ...]] = lambda _: ()) -> list[Any]:
        numbers = range(len(self._courses))
        return self._crew([Job(each % self._crew.size, method, (each, *arguments(each))) for each in numbers])

    def _used(self) -> float:
        """The share of the time, or of the sweeps that are allowed."""
        allowed = max(self._task.deadline - self._began, 1e-9)
        return max((time.monotonic() - self._began) / allowed, self._made / max(self._most, 1))

    def _extend(self, target: int) -> bool:
        """Whether every chain got that far."""
        courses = self._courses
        while any(each.kept < target for each in courses):
            used = self._used()
            if used >= 1 and all(each.kept for each in courses):
                self._tell(0)
                return False
            seconds = 0.0 if used >= 1 else _SLICE_SECONDS * self._crew.size / len(courses)
            most = (self._most - self._made) / len(courses)
            answers = self._each("extend", lambda _: (target, seconds, most, used > 0.6))  # noqa: B023
            for course, (records, kept) in zip(courses, answers, strict=True):
                course.kept, course.made = kept, course.made + len(records)
                course.untold += records
            self._tell(target)
            self._task.slot.offer(self._pack)
        return True

    def _tell(self, target: int) -> None:
        """By turns, so that the order of the records does not depend on the clock."""
        courses = self._courses
        while any(each.untold for each in courses) and all(
            each.untold or each.kept >= target for each in courses
        ):
            for number, course in enumerate(courses):
                if course.untold:
                    self._hand_on(replace(course.untold.popleft(), replicate=number, replicates=len(courses)))

    def _hand_on(self, record: StepRecord | None) -> None:
        """Each is told when the next has come, since only then is it known not to be the last."""
        progress = self._progress
        before, progress.latest = progress.latest, record
        if before is None or self._task.on_step is ignore:
            return
        progress.told += 1
        possible = self._made * (self._task.deadline - self._began) / (time.monotonic() - self._began)
        total = (
            progress.told
            if record is None
            else max(round(min(progress.expected, possible, self._most)), self._made + 1)
        )
        values = {each.name: getattr(before, each.name) for each in fields(StepRecord)}
        values["sweeps"] = max(-(-total // len(self._courses)), before.sweep + 1)
        length = self._task.length
        self._task.on_step(
            ChainRecord(**values, steps_done=progress.told * length, steps_in_all=total * length)
        )

    def _move_stragglers(self, standings: Sequence[Standing | None]) -> bool:
        """A chain on a peak that is far too low to matter starts again from the highest, once."""
        known = {number: each for number, each in enumerate(standings) if each is not None}
        best, jobs = max(known.values(), key=lambda each: each.height, default=None), []
        for number, own in known.items():
            course = self._courses[number]
            if best and own.height < best.height - 15 - 2 * len(best.free) and not course.was_moved:
                course.kept, course.was_moved = 0, True
                key = self._key(number, was_moved=True)
                jobs.append(Job(number % self._crew.size, "begin", (number, key, best.free)))
        self._crew(jobs)
        return bool(jobs)

    def _finish(self, verdict: _Verdict, count: int) -> list[Result]:
        outcomes: list[Outcome] = self._each("finish", lambda _: (verdict.first, count))
        self._hand_on(None)
        memory = functools.reduce(memory_after, (each.result.memory for each in outcomes), MemoryStats())
        dropped = max(each.made + 1 - each.kept for each in self._courses) + verdict.first
        options = self._task.plan.options.model_copy(
            update={"sweeps": count - verdict.first, "warmup": dropped}
        )
        warnings = self._warnings(verdict)
        return [
            amended(
                pooled,
                options=options,
                # The chains are there to be compared, and their first sweeps' evidence has no part in the samples.
                warnings=warnings + [text for text in pooled.warnings if not text.startswith(ROUGH_EVIDENCE)],
                diagnostics=pooled.diagnostics | {"converged": not warnings},
            )
            for each in zip(*((each, *each.others) for each in outcomes), strict=True)
            for pooled in [self._task.plan.method.pool(each, memory)]
        ]

    def _warnings(self, verdict: _Verdict) -> list[str]:
        r_hats, sizes = (list(verdict.mixing[name].values()) for name in ("r_hat", "ess"))
        if not verdict.is_informed:
            return [
                'sweeps="auto" found nothing that varies to judge the chains by. Have the model report its state.'
            ]
        if verdict.shortfall < 1:
            return []
        limit = self._task.settings.time_limit
        cause = (
            "the server's limit on steps"
            if self._made >= self._most
            else f"the time_limit of {limit:g} seconds"
        )
        factor = min(max(1.5 * verdict.shortfall, 2.0), 10.0) if math.isfinite(verdict.shortfall) else 10.0
        longer = [More("time_limit", factor)] * (self._made < self._most)
        stopped = f"The chains stopped at {cause} before they had converged"
        if not np.isfinite(r_hats + sizes).all():
            return [Advice(f"{stopped}, with too few moves to tell how far off they are.", *longer)]
        return [
            Advice(
                f"{stopped}: R-hat is up to {max(r_hats):.3f} and the effective size as low as {min(sizes):.0f}, "
                f"where they should be below {R_HAT} and above {EFFECTIVE}. They need roughly "
                f"{verdict.shortfall:.2g} times as many sweeps.",
                *longer,
            )
        ]


def until_converged(make: MakeChain, task: Task[Any]) -> list[Result]:
    """The pool of the chains, for each series."""
    with closing(task.crew(task, functools.partial(Keeper, make), task.settings.replicates)) as crew:
        return _Rounds(task, crew).run()
