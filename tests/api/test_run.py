import gc
import statistics
from concurrent.futures import ThreadPoolExecutor

import pytest

import lazysmc as lz
from benchmarks.targets.walk import Walk, observations
from lazysmc.models import LocalLevel, StochasticVolatility


class ListWalk(lz.Model):
    def start(self):
        self.path = [0.0]

    def step(self, t, y):
        self.path.append(lz.sample(lz.Normal(self.path[-1], 1)))
        lz.observe(lz.Normal(self.path[-1], 1), y)

    def report(self):
        return {"level": self.path[-1]}

    def structure(self):
        return self.path


def bits(result):
    steps = [(record.log_evidence, record.ess, record.resampled, record.summary) for record in result.steps]
    return steps, result.weights.tobytes(), list(result.samples())


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (Walk, observations(25)),
        (ListWalk, observations(25)),
        (LocalLevel, [1100, None, 900, 700, 1200]),
        (StochasticVolatility, [1.0, 1.02, 0.97, None, 1.0, 1.03, 1.0]),
    ],
)
def test_one_seed_gives_the_same_bits_in_every_copy_mode(model, data):
    eager, lazy, optimised = (
        lz.run(model(), data, particles=50, seed=7, copy=mode) for mode in ("eager", "lazy", "lazy-sro")
    )
    assert any(record.resampled for record in eager.steps)
    assert bits(eager) == bits(lazy) == bits(optimised)
    assert bits(eager) != bits(lz.run(model(), data, particles=50, seed=8))


@pytest.mark.slow
def test_a_linked_history_is_shared_and_then_freed():
    gc.collect()
    before = lz.memory_stats().live_objects
    result = lz.run(Walk(), observations(2000), particles=1000, seed=1, ess_threshold=1)
    assert 2000 < result.memory.peak_objects < 60_000
    node, length = result.particles[0].head, 0
    while node is not None:
        node, length = node.previous, length + 1
    assert length == 2001
    assert lz.memory_stats().live_objects > before + 2000
    del result
    assert lz.memory_stats().live_objects == before


def test_runs_side_by_side_have_their_own_results_and_counters():
    def one(count):
        result = lz.run(Walk(), observations(30), particles=count, seed=1)
        return bits(result), result.memory.peak_objects, result.memory.copies

    counts = [100, 200, 300]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(one, counts)) == [one(count) for count in counts]


def test_a_drawn_seed_repeats_the_run():
    first, second = (lz.run(ListWalk(), [1.0, 2.0], particles=10) for _ in range(2))
    assert first.seed == first.to_json()["seed"] != second.seed
    assert bits(lz.run(ListWalk(), [1.0, 2.0], particles=10, seed=first.seed)) == bits(first)


def test_the_threshold_decides_when_to_resample():
    def steps(threshold):
        return lz.run(Walk(), observations(20), particles=50, seed=1, ess_threshold=threshold).steps

    assert not any(record.resampled for record in steps(0))
    assert [record.resampled for record in steps(1)] == [False] + [True] * 19
    half = steps(0.5)
    assert [record.resampled for record in half[1:]] == [record.ess < 25 for record in half[:-1]]


def test_the_callers_model_is_left_alone():
    class Appending(lz.Model):
        def prepare(self, data):
            self.seen.append(len(data))
            return data

        def step(self, t, y):
            self.seen.append(y)

    model = Appending()
    model.seen = seen = [0]
    result = lz.run(model, [5, 6], particles=2)
    assert [list(particle.seen) for particle in result.particles] == [[0, 2, 5, 6]] * 2
    assert vars(model) == {"seen": [0]} and model.seen is seen


def test_on_step_sees_each_record_and_can_end_the_run():
    seen = []

    def on_step(record):
        seen.append((record.step, record.steps))
        if record.step == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lz.run(Walk(), [1.0] * 5, particles=5, on_step=on_step)
    assert seen == [(0, 5), (1, 5)]
    assert gc.isenabled()


@pytest.mark.parametrize("progress", [True, None, False])
def test_the_bar_keeps_off_a_pipe_unless_asked_for(progress, capsys):
    lz.run(Walk(), [1.0] * 3, particles=5, progress=progress)
    output = capsys.readouterr()
    assert (output.out, "0/3" in output.err) == ("", progress is True)


def test_the_bar_shows_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr("lazysmc.api.progress._QUIET_SECONDS", 0)
    lz.run(Walk(), [1.0] * 3, particles=5)
    assert "0/3" in capsys.readouterr().err


def spread(values):
    return statistics.stdev(values)


def test_an_exception_points_at_the_authors_line():
    class Failing(lz.Model):
        def step(self, t, y):
            spread([1.0] * (3 - t))

    with pytest.raises(
        lz.ModelError, match=r"StatisticsError in Failing\.step at step 2, particle 0"
    ) as caught:
        lz.run(Failing(), [None] * 4)
    place = caught.value.to_json()
    assert (place["file"], place["line"]) == (__file__, spread.__code__.co_firstlineno + 1)
    assert "return statistics.stdev(values)" in place["message"]
    assert isinstance(caught.value.__cause__, statistics.StatisticsError)


@pytest.mark.parametrize("method", ["prepare", "start", "step", "report", "structure"])
def test_a_negative_standard_deviation_points_at_the_authors_line(method):
    def fail(self, *arguments):
        lz.sample(lz.Normal(0, -1))

    with pytest.raises(lz.ModelError, match=rf"in Failing\.{method}.*-1") as caught:
        lz.run(type("Failing", (ListWalk,), {method: fail})(), [1.0], particles=2)
    assert caught.value.source == "lz.sample(lz.Normal(0, -1))"


@pytest.mark.parametrize(
    "option",
    [
        {"particles": 0},
        {"particles": True},
        {"seed": -1},
        {"copy": "x"},
        {"method": "x"},
        {"ess_threshold": 2},
    ],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(lz.SettingError, match=f"option {next(iter(option))} "):
        lz.run(Walk(), [1.0], **option)


def test_what_cannot_run_is_refused():
    class Yielding(lz.Model):
        def step(self, t, y):
            yield

    for model, message in [(Walk, "instance"), (1, "subclass"), (lz.Model(), "needs"), (Yielding(), "yield")]:
        with pytest.raises(lz.SettingError, match=message):
            lz.run(model, [1.0])
    with pytest.raises(lz.SettingError, match="hides the method"):
        lz.run(type("Hiding", (Walk,), {"start": 0.0})(), [1.0])
    with pytest.raises(lz.DataError):
        lz.run(Walk(), [])


def test_the_readers_notes_are_warnings_at_the_callers_line(tmp_path):
    path = tmp_path / "flow.csv"
    path.write_text("flow\n1120\n\n963\n")
    for data, note in ((path, "as missing values"), ({"a": [1, 2, 3], "b": [9, 7, 8]}, "'a' as an index")):
        with pytest.warns(UserWarning, match=note) as caught:
            lz.run(LocalLevel(), data, particles=5, seed=1)
        assert [warning.filename for warning in caught] == [__file__]
