"""The progress bar of a run."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from lazysmc.filtering.advance import ignore
from lazysmc.results.records import StepRecord

_QUIET_SECONDS = 0.5  # a shorter run shows no bar unless one is asked for


class _Bar(tqdm):  # type: ignore[type-arg]
    monitor_interval = 0  # no background thread


# tqdm's own lock is a named semaphore, which a killed worker would leave behind.
_Bar.set_lock(threading.RLock())


def _describe(record: StepRecord) -> str:
    parts = [f"replicate {record.replicate + 1}/{record.replicates}"] * (record.replicates > 1)
    parts += [f"sweep {record.sweep + 1}/{record.sweeps}"] * (record.sweeps > 1)
    if record.acceptance is not None:
        parts.append(f"{record.acceptance:.0%} accepted")
    parts.append(f"ESS {record.ess:.0f}")
    if not record.sweep:  # a conditional filter does not estimate the evidence
        parts.append(f"log evidence {record.log_evidence:.2f}")
    return ", ".join(parts)


@contextmanager
def progress_bar(name: str, steps: int, wanted: bool | None) -> Iterator[Callable[[StepRecord], None]]:
    """Yield a function to call after a step. With `wanted` None, the bar shows only on a terminal."""
    with _Bar(
        desc=name,
        total=steps,
        unit="step",
        miniters=1,
        leave=False,
        disable=None if wanted is None else not wanted,
        delay=0 if wanted else _QUIET_SECONDS,
    ) as bar:

        def show(record: StepRecord) -> None:
            bar.set_postfix_str(_describe(record), False)
            bar.total = record.total or bar.total
            bar.update(record.done - bar.n)

        yield ignore if bar.disable else show
