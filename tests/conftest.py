import json
import os
import zlib
from pathlib import Path

import pytest

DATA = Path(os.environ.get("LAZYSMC_TEST_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")


ALWAYS = ("tests/dashboard/test_spreadsheets.py", "tests/release/", "tests/test_docs.py")


def pytest_addoption(parser):
    parser.addoption(
        "--part", metavar="K/N", help=f"Of the tests outside {ALWAYS}, run only the Kth of N parts."
    )


def pytest_collection_modifyitems(config, items):
    if not config.getoption("part"):
        return
    part, parts = map(int, config.getoption("part").split("/"))
    others = [item for item in items if not item.nodeid.startswith(ALWAYS)]
    # By file, since its tests share servers and compiled models.
    left = {item for item in others if zlib.crc32(item.path.name.encode()) % parts != part % parts}
    config.hook.pytest_deselected(items=list(left))
    items[:] = [item for item in items if item not in left]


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
