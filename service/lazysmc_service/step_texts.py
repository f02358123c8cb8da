"""The text of the replies that hold step records or a result. Each of these can be an errand."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from lazysmc.jsonable import to_json_text
from lazysmc.results.bands import BANDS, Summarised, shown_time
from lazysmc.results.labels import component_name
from lazysmc.results.table import as_text
from lazysmc_service.errors import NotFound
from lazysmc_service.schemas.filters import Filter
from lazysmc_service.store.results import Shelf
from lazysmc_service.store.steps import Steps, listed


class Range(NamedTuple):
    """A slice of some records; or at most `limit` of the slice, evenly, with its last and its first."""

    start: int = 0
    stop: int | None = None
    every: int = 1
    limit: int | None = None

    def bounds(self, total: int) -> tuple[int, int]:
        start, stop, _ = slice(self.start, self.stop).indices(total)
        return start, max(start, stop)

    def size(self, total: int) -> int:
        return min(len(range(*self.bounds(total), self.every)), self.limit or total)

    def places(self, total: int) -> Iterable[int]:
        (start, stop), size = self.bounds(total), self.size(total)
        if self.limit is None:
            return range(start, stop, self.every)
        return (stop - 1 - (stop - 1 - start) * back // max(size - 1, 1) for back in reversed(range(size)))


def page_json(head: dict[str, Any], steps: Steps, wanted: Range, counters: bool) -> Iterator[str | bytes]:
    yield json.dumps(head, separators=(",", ":"))[:-1] + ',"steps":'
    yield from listed((steps.counters if counters else steps.records)(wanted.places(len(steps))))
    yield "}"


def steps_csv(steps: Steps, wanted: Range, places: list[str]) -> Iterator[str]:
    """A row for each step and reported number. `places` are the columns that tell apart passes over a step."""
    return _csv([(None, steps)], wanted, places)


def series_csv(result: Shelf, wanted: Range) -> Iterator[str]:
    """The same range of each series' history, one after the other."""
    return _csv(((name, result.history(name)) for name in result.series()), wanted, ["series"])


def _csv(parts: Iterable[tuple[str | None, Steps | None]], wanted: Range, places: list[str]) -> Iterator[str]:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*places, "name", "step", "time", *BANDS, "probability"])
    for series, steps in parts:
        if steps is None:  # its job has been deleted meanwhile
            raise NotFound("series", str(series))
        for line in steps.records(wanted.places(len(steps))):
            record = {"series": series, "replicate": 0, "sweep": 0} | json.loads(line)
            time = shown_time(Summarised(record["step"], float(record["time"]), record["time_label"], {}))
            place, when = [_cell(record[name]) for name in places], (record["step"], _cell(time))
            for name, summary in record["summary"].items():
                bands = [summary["mean"], summary["sd"], *summary["quantiles"].values()]
                for index, figures in _components(bands, ()):
                    label = component_name(name, index)
                    writer.writerow([*place, as_text(label), *when, *figures, summary["probability"]])
            yield _drained(text)
    yield _drained(text)


def job_json(head: str, result: Shelf, history: bool) -> Iterator[str | bytes]:
    """`head` is the JSON of the job without its result."""
    yield head[:-1] + ',"result":'
    yield from result.json(history=history)
    yield "}"


def filter_json(found: Filter, steps: Steps, revisions: list[str]) -> Iterator[str | bytes]:
    yield found.model_dump_json(exclude={"result"})[:-1]
    yield f',"result":{to_json_text(found.result)[:-1]},"history":'
    yield from listed(steps.records())
    yield f',"revisions":[{",".join(revisions)}]}}}}'


def _components(bands: list[Any], index: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], list[float]]]:
    if not isinstance(bands[0], list):
        yield index, [float(each) for each in bands]  # "NaN" is a number here
        return
    for place, each in enumerate(zip(*bands, strict=True)):
        yield from _components(list(each), (*index, place))


def _cell(value: object) -> object:
    return as_text(value) if isinstance(value, str) else value


def _drained(text: io.StringIO) -> str:
    content = text.getvalue()
    text.seek(0)
    text.truncate()
    return content
