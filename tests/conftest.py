import json
import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("LAZYSMC_TEST_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call():
    """Shards stay warm only while the environment stays the same."""
    os.environ.pop("PYTEST_CURRENT_TEST", None)


def required(path):
    if not path.exists():
        reason = f"{path} is absent; set LAZYSMC_TEST_DATA to the folder of reference data"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return path


@pytest.fixture(scope="session")
def data_dir():
    return required(DATA)


@pytest.fixture(scope="session")
def references():
    return json.loads(required(DATA.parent / "references.json").read_text())
