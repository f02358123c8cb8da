import subprocess
import sys
import sysconfig

import pytest


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="needs a free-threaded Python")
def test_a_free_threaded_python_must_let_the_lock_be_turned_on():
    command = [sys.executable, "-X", "gil=0", "-c", "import lazysmc"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and "needs the global interpreter lock" in done.stderr
