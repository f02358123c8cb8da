"""Workers that each keep some of a method's filters, and do its jobs side by side. These are threads."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from lazysmc.population.threads import Threads
from lazysmc.stopwatch import Seconds, Stopwatch, explain_wait, timed


class Job(NamedTuple):
    worker: int
    method: str
    arguments: tuple[object, ...] = ()


class Shift(NamedTuple):
    """What came of some jobs, by their numbers. A worker stops at its first error."""

    answers: dict[int, Any]
    errors: dict[int, BaseException]
    seconds: Seconds


def in_order(shifts: Sequence[Shift]) -> list[Any]:
    """The answers, or the error that one worker would have met first."""
    if errors := {number: error for each in shifts for number, error in each.errors.items()}:
        raise errors[min(errors)]
    answers = {number: answer for each in shifts for number, answer in each.answers.items()}
    return [answers[number] for number in range(len(answers))]


class Crew:
    def __init__(self, workers: Sequence[object]) -> None:
        self.size, self._workers, self._threads = len(workers), workers, Threads(len(workers))

    def __call__(self, jobs: Sequence[Job]) -> list[Any]:
        """Each worker takes its own jobs in their order."""
        if self.size == 1:
            return [getattr(self._workers[0], method)(*arguments) for _, method, arguments in jobs]
        return in_order(self.shifts(dict(enumerate(jobs))))

    def shifts(self, jobs: dict[int, Job]) -> list[Shift]:
        with timed("transfer"):
            shifts = self._threads.map(lambda own, _: self._shift(own.start, jobs), self.size)
        explain_wait([each.seconds for each in shifts])
        return shifts

    def close(self) -> None:
        self._threads.close()
        self._workers = []

    def _shift(self, worker: int, jobs: dict[int, Job]) -> Shift:
        answers, errors = {}, dict[int, BaseException]()
        with Stopwatch() as stopwatch:
            for number, job in jobs.items():
                if job.worker == worker:
                    try:
                        answers[number] = getattr(self._workers[worker], job.method)(*job.arguments)
                    except Exception as error:
                        errors[number] = error
                        break
        return Shift(answers, errors, stopwatch.seconds)
