"""A whole `lz.run`, in this library or in the release."""

from pathlib import Path

import lazysmc as lz
from benchmarks.compiled.problems import load


def insist(engine, note, wanted):
    """A compiled run may go on in Python, and would then be timed under the wrong name."""
    if engine != wanted or (note and wanted == "compiled"):
        raise SystemExit(f"the engine was {engine}, and not {wanted} throughout: {note}")


def compile_as_for_a_long_run():
    from lazysmc.population.compiled import compilation  # which the release lacks

    compilation.LONG_WORK = compilation.WIDE_WORK = 0


def run(particles, threshold, options, imported_from=None, as_if_long=False, **problem):
    if imported_from and not Path(lz.__file__).is_relative_to(imported_from):
        raise SystemExit(f"lazysmc came from {lz.__file__}, and not from {imported_from}")
    if as_if_long:
        compile_as_for_a_long_run()
    model, series, _ = load(**problem)

    def timed(seed):
        result = lz.run(
            model, series, particles=particles, ess_threshold=threshold, seed=seed, progress=False, **options
        )
        if "engine" in options:
            insist(result.engine, result.engine_note, options["engine"])
        return result.log_evidence, 1

    return lambda seed: lambda: timed(seed)
