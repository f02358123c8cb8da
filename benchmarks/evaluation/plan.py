"""Which runs the evaluation makes, and in what order."""

from collections.abc import Sequence
from typing import NamedTuple

# A mode is an engine and a way to copy. The compiled engine has only one lazy way.
PYTHON_MODES, COMPILED_MODES = ("eager", "lazy", "lazy-sro"), ("compiled-eager", "compiled-lazy")
MODES = PYTHON_MODES + COMPILED_MODES
TASKS = ("inference", "simulation")
TREE_RATES = {"birth_rate": 0.5, "death_rate": 0.1}  # of a simulated tree
QUICK_PARTICLES, QUICK_STEPS = 64, 12


class Problem(NamedTuple):
    file: str
    particles: int
    steps: int  # of inference, where the data are simulated
    simulation_steps: int
    every_step: bool  # resample at every step, as the runs behind the reference's spread did
    costly: bool = False


PROBLEMS = {
    "rbpf": Problem("mixed_gaussian.csv", 2048, 500, 500, True),
    "pcfg": Problem("pcfg_corpus.txt", 16384, 3262, 2000, True, costly=True),
    "vbd": Problem("yap_dengue.csv", 4096, 182, 400, False),
    "mot": Problem("mot_observations.csv", 4096, 100, 300, True),
    "crbd": Problem("cetaceans.nwk", 5000, 173, 173, False),
}
WITH_HISTORY = ("rbpf", "vbd", "mot")
CASES = [(problem, task) for task in TASKS for problem in PROBLEMS]


class Run(NamedTuple):
    problem: str
    task: str
    seed: int  # the number of the repetition, from 1
    mode: str

    @property
    def engine(self) -> str:
        return "compiled" if self.mode in COMPILED_MODES else "python"

    @property
    def copy(self) -> str:
        return self.mode.removeprefix("compiled-")

    @property
    def name(self) -> str:
        return "_".join(map(str, self))


def schedule(repetitions: Sequence[str], default: int) -> list[Run]:
    """Read counts such as `3`, `pcfg=1` and `pcfg.simulation=0`, of which the later override the earlier."""
    counts = dict.fromkeys(CASES, default)
    for text in repetitions:
        name, _, count = text.rpartition("=")
        chosen = [case for case in CASES if name in ("", case[0], ".".join(case))]
        if not chosen or not count.isdecimal():
            raise ValueError(
                f"cannot read the repetitions {text!r}: write COUNT, PROBLEM=COUNT or PROBLEM.TASK=COUNT, "
                f"with a problem from {', '.join(PROBLEMS)} and a task from {', '.join(TASKS)}"
            )
        counts |= dict.fromkeys(chosen, int(count))
    runs = [Run(*case, seed + 1, mode) for case in CASES for seed in range(counts[case]) for mode in MODES]
    return sorted(runs, key=lambda run: (PROBLEMS[run.problem].costly, run.seed))
