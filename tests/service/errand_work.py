"""What the tests of errands have a helper do."""

import os
import signal
import time
from pathlib import Path

from lazysmc_service.errors import NotFound


def own_id():
    return os.getpid()


def reverse(content):
    return content[::-1]


def refuse():
    raise NotFound("job", "a1")


def count(most):
    yield from (f"{number}é\n" for number in range(most))


def die_midway():
    yield bytes(1 << 20)
    os.kill(os.getpid(), signal.SIGKILL)


def hang(path):
    Path(path).write_text(str(os.getpid()))
    time.sleep(600)
