"""Stops a run again and again, and lets it go on from its checkpoint."""

import math
from dataclasses import replace

import lazysmc as lz
from lazysmc.api import run
from lazysmc.api.checkpoints import CheckpointFile
from lazysmc.filtering import checkpoint

INCIDENTAL = ("seconds", "memory", "objects_by_class", "processes", "threads")


class Stop(Exception):
    pass


def save_at_every_chance(monkeypatch):
    monkeypatch.setattr(checkpoint, "LEAST_SECONDS", 0.0)
    monkeypatch.setattr(checkpoint, "_AT_RISK", 0.0)
    monkeypatch.setattr(checkpoint, "SHARE", math.inf)
    monkeypatch.setattr("os.fsync", lambda path: None)


def lasting(value):
    if isinstance(value, dict):
        return {name: lasting(each) for name, each in value.items() if name not in INCIDENTAL}
    return [lasting(each) for each in value] if isinstance(value, list) else value


def bits(result):
    samples = [list(each.samples()) for each in (result.series or {"": result}).values()]
    return repr((lasting(result.to_json()), samples))


def told(record):
    """An open-ended chain guesses its length by the clock."""
    return lasting(replace(record, sweeps=1).to_json()) | {"steps_in_all": None}


def stopped_at(step, model, data, path, **options):
    """Leave a checkpoint."""

    def stop(record):
        if record.done > step:
            raise Stop

    try:
        lz.run(model, data, checkpoint=path, on_step=stop, **options)
    except Stop:
        assert path.exists()
    else:
        raise AssertionError("the run ended first")


def interrupted(monkeypatch, path, model, data, stops, places=({},), **options):
    """The result, and how many records the attempts were spared. Each record must come in its own place.

    `stops` are shares of the run's records. The attempts take their turns at the options in `places`.
    """
    expected, place, spared = [], 0, []
    whole = lz.run(model, data, on_step=lambda record: expected.append(told(record)), **options)

    class Counting(CheckpointFile):
        def on_skip(self, records):
            nonlocal place
            place, spared[-1] = place + records, spared[-1] + records

    def on_step(record):
        nonlocal place
        assert told(record) == expected[place], (told(record), expected[place])
        place += 1
        if place > share * len(expected):
            raise Stop

    monkeypatch.setattr(run, "CheckpointFile", Counting)
    for attempt, share in enumerate([*stops, 1]):  # noqa: B007
        place, where = 0, places[attempt % len(places)]
        spared.append(0)
        try:
            result = lz.run(model, data, checkpoint=path, on_step=on_step, **options, **where)
        except Stop:
            continue
    assert place == len(expected) and not path.exists()
    assert bits(result) == bits(whole)
    return result, whole, [count / len(expected) for count in spared[1:]]
