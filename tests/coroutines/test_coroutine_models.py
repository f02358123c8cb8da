import linecache
import runpy
import subprocess
import sys

import pytest

import lazysmc as lz
from lazysmc_workers.catalog import resolve

SOURCE = """
import lazysmc as lz

class Common(lz.Model):
    sd: float = 1.0

    def look_ahead(self, t, y):
        return 0.0

class Stepped(Common):
    def start(self):
        self.x = lz.sample(lz.Normal(0, 1))

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x, self.sd))
        lz.observe(lz.Normal(self.x, 0.5), y)

    def report(self):
        return {"level": self.x}

class Flat(Common):
    @lz.coroutine
    def program(self):
        x = lz.sample(lz.Normal(0, 1))
        while True:
            y = yield {"level": x}
            x = lz.sample(lz.Normal(x, self.sd))
            lz.observe(lz.Normal(x, 0.5), y)

class Recursive(Flat):
    def start(self):
        super().start()
        self.first = lz.sample(lz.Normal(0, 1))

    @lz.coroutine
    def program(self):
        yield from self.walk(self.first)

    @lz.coroutine
    def walk(self, x):
        for _ in range(2):
            y = yield {"level": x}
            x = lz.sample(lz.Normal(x, self.sd))
            lz.observe(lz.Normal(x, 0.5), y)
        yield from self.walk(x)

def bits(model, **options):
    result = lz.run(model(), [0.3, None, 1.2, 2.0, -1.0, 0.5, 0.1], particles=40, seed=3, **options)
    return result.log_evidence, result.weights.tolist(), result.summary["level"].mean

if __name__ == "__main__":
    assert bits(Stepped) == bits(Flat, processes=2) == bits(Recursive, processes=2)
"""


@pytest.fixture
def script(tmp_path):
    path = tmp_path / "walks.py"
    path.write_text(SOURCE)
    return path


@pytest.mark.parametrize(
    "options",
    [
        {"copy": "eager"},
        {"copy": "lazy"},
        {"threads": 2},
        {"method": "auxiliary"},
        {"method": "alive"},
        {"method": "particle-gibbs", "sweeps": 3},
    ],
    ids=str,
)
def test_a_program_gives_the_bits_of_its_step_form(options, script):
    names = {"__name__": "walks"}
    exec(compile(SOURCE, script, "exec"), names)
    stepped, flat, recursive = (
        names["bits"](names[name], **options) for name in ("Stepped", "Flat", "Recursive")
    )
    assert stepped == flat == recursive


def test_a_script_gives_them_on_two_processes(script):
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_model_file_gives_them_on_two_processes(script):
    models = [resolve(f"{script}:{name}") for name in ("Stepped", "Recursive")]
    one, two = (
        lz.run(model(), [0.3, 1.2, 2.0, -1.0], particles=40, seed=1, processes=processes).log_evidence
        for model, processes in zip(models, (1, 2), strict=True)
    )
    assert one == two


def test_errors_name_the_step_and_the_line():
    class Short(lz.Model):
        @lz.coroutine
        def program(self):
            y = yield
            lz.factor(1 / y)

    with pytest.raises(lz.ModelError, match=r"(?s)step 0.*lz.factor\(1 / y\)"):
        lz.run(Short(), [0])
    with pytest.raises(lz.ModelError, match=r"step 1.*program has ended"):
        lz.run(Short(), [1, 1])


def test_a_program_simulates_as_its_step_form_does(script):
    names = runpy.run_path(str(script))
    stepped, flat = (lz.simulate(names[name](), steps=5, seed=2) for name in ("Stepped", "Flat"))
    assert list(stepped.data) == list(flat.data) and len(set(flat.data)) == 5


def test_an_edited_model_file_is_read_again(script):
    def evidence():
        return lz.run(resolve(f"{script}:Flat")(), [0.3], particles=10, seed=1).log_evidence

    before = evidence()
    linecache.cache[str(script)] = (1, None, SOURCE.splitlines(True), str(script))  # as a worker keeps them
    script.write_text(SOURCE.replace("x, 0.5), y)", "x, 0.5), y); lz.factor(2)"))
    assert evidence() == pytest.approx(before + 2)
