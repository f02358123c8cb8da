import os
import re
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"


def test_first_job_finishes_and_its_link_opens(tmp_path):
    command = [sys.executable, SCRIPTS / "first_job.py", "0"]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as script:
        try:
            printed = ""
            while "Ctrl-C" not in printed and (line := script.stdout.readline()):
                printed += line
            assert "The example job succeeded" in printed
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with opener.open(re.search(r"Open (\S+)", printed)[1]) as reply:
                assert reply.status == 200
        finally:
            script.terminate()
        printed += script.stdout.read()
    assert script.returncode == 0
    assert printed.endswith("Ctrl-C stops the service.\n") and len(printed.splitlines()) <= 8


@pytest.mark.parametrize(
    ("python", "compiler", "message"),
    [("no-such-python", "cc", "Python 3.11 or later"), (sys.executable, "no-such-cc", "A C compiler")],
)
def test_a_missing_tool_is_named(tmp_path, python, compiler, message):
    command = ["sh", SCRIPTS / "make_venv.sh", tmp_path / "venv", python]
    done = subprocess.run(command, env=os.environ | {"CC": compiler}, capture_output=True, text=True)
    assert done.returncode == 1
    assert message in done.stderr
