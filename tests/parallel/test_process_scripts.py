"""A user's script, with its model in `__main__` and no guard, and what is left when it is stopped."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

SETS = """
import lazysmc as lz

class Words(lz.Model):
    def start(self):
        self.words, self.x = {"ash", "birch", "cedar", "elm", "fir", "oak"}, 0.0

    def step(self, t, y):
        for word in sorted(self.words) if SORTED else set(sorted(self.words)):
            self.x = 0.5 * self.x + lz.sample(lz.Normal(len(word), 1))
        lz.observe(lz.Normal(self.x, 1), y)

for SORTED, processes in [(False, 2), (False, 3), (True, 1), (True, 2)]:
    result = lz.run(Words(), [7.0] * 5, particles=31, seed=1, processes=processes)
    assert all(type(particle) is Words for particle in result.particles)
    print(result.log_evidence)
"""

ENDLESS = """
import os
import lazysmc as lz

class Endless(lz.Model):
    def step(self, t, y):
        if t == 1:
            os.write(1, b"%d\\n" % os.getpid())
            while True:
                pass

lz.run(Endless(), [0, 0], particles=2, processes=2)
"""


def start(tmp_path, text, **environment):
    script = tmp_path / "script.py"
    script.write_text(text)
    return subprocess.Popen(
        [sys.executable, script],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def test_a_model_in_main_that_walks_a_set(tmp_path):
    with start(tmp_path, SETS, PYTHONHASHSEED="random") as script:
        output, errors = script.communicate(timeout=120)
    assert (script.returncode, errors) == (0, "")
    two, three, sorted_one, sorted_two = output.split()
    assert two == three != sorted_one == sorted_two


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("ending", ["interrupt", "kill", "kill a shard, then interrupt"])
def test_nothing_is_left_behind(tmp_path, ending):
    with start(tmp_path, ENDLESS) as script:
        try:
            shards = [int(script.stdout.readline()) for _ in range(2)]
            maps = [Path(f"/proc/{pid}/maps").read_text().splitlines() for pid in shards]
            segments = [line.split()[5] for lines in maps for line in lines if "/dev/shm/" in line]
            if ending.startswith("kill a shard"):
                os.kill(shards[0], signal.SIGKILL)
                shards += [int(script.stdout.readline()) for _ in range(2)]
            script.send_signal(signal.SIGKILL if ending == "kill" else signal.SIGINT)
            errors = script.communicate(timeout=20)[1]  # the shards hold these pipes too
        finally:
            script.kill()
    deadline = time.monotonic() + 10
    while any(map(is_running, shards)) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not any(map(is_running, shards))
    assert len(segments) == 2
    assert not any(map(os.path.exists, segments))
    assert errors == "" if ending == "kill" else errors.endswith("KeyboardInterrupt\n")
    assert "resource_tracker" not in errors
