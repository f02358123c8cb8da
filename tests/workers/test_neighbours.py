"""A process that lasts runs the present code of the modules that a model's file imports."""

import sys

import pytest

from lazysmc.errors import CatalogError
from lazysmc_workers import neighbours
from lazysmc_workers.catalog import resolve

MODEL = "import lazysmc as lz\n{}\nclass Walk(lz.Model):\n    def step(self, t, y):\n        {}\n"


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(neighbours, "_loaded", {})

    def write(name, text):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(text)
        sys.path_importer_cache.pop(str(tmp_path), None)
        return str(path)

    yield write
    for name in neighbours._loaded:
        sys.modules.pop(name, None)


def value(model):
    return model().step(0, None)


@pytest.mark.parametrize(
    ("imports", "edited"),
    [
        ("import rates", "rates.py"),
        ("import between as rates", "rates.py"),
        ("from kit import rates", "kit/rates.py"),
    ],
)
def test_an_edit_reaches_new_work_and_not_old(write, imports, edited):
    write(edited, "RATE = 1")
    write("kit/__init__.py", "")
    write("between.py", "from rates import RATE")
    one, two = (write(name, MODEL.format(imports, "return rates.RATE")) for name in ("one.py", "two.py"))
    apart = write("apart.py", MODEL.format("", "pass"))
    before = [resolve(each) for each in (one, two, apart)]
    assert resolve(one) is before[0]
    write(edited, "RATE = 2")
    assert [value(each) for each in (resolve(one), resolve(two), before[0])] == [2, 2, 1]
    assert resolve(apart) is before[2]


def test_a_name_that_is_added_to_both_files_is_found(write):
    write("rates.py", "RATE = 1")
    with pytest.raises(CatalogError, match="cannot import name"):
        resolve(path := write("one.py", MODEL.format("from rates import NEW", "return NEW")))
    write("rates.py", "NEW = 3")
    assert value(resolve(path)) == 3


def test_an_edit_that_running_work_would_meet_is_refused_until_it_is_undone(write):
    write("rates.py", "RATE = 1")
    model = resolve(path := write("one.py", MODEL.format("", "import rates; return rates.RATE")))
    assert value(model) == 1
    write("rates.py", "RATE = 2")
    with pytest.raises(CatalogError, match=r"rates\.py has changed.*restart the server"):
        resolve(path)
    assert value(model) == 1
    write("rates.py", "RATE = 1")
    assert resolve(path) is model
