import pytest

from lazysmc.errors import CatalogError
from lazysmc_workers.catalog import Catalog, resolve, snake_case


def write(path, *names, extra=""):
    classes = "".join(f"class {name}(lz.Model):\n    def step(self, t, y): pass\n" for name in names)
    path.write_text(f"import lazysmc as lz\n{classes}{extra}")
    return path


@pytest.mark.parametrize(
    ("name", "expected"),
    [("Walk", "walk"), ("MyWalk2", "my_walk2"), ("SIRModel", "sir_model"), ("AR1", "ar1")],
)
def test_snake_case(name, expected):
    assert snake_case(name) == expected


def test_a_model_is_found_in_a_file(tmp_path):
    path = write(tmp_path / "one.py", "Walk", extra="class Base(lz.Model): pass\n")
    assert resolve(f"{path}:Walk") is resolve(str(path))
    with pytest.raises(CatalogError, match="did you mean 'Walk'"):
        resolve(f"{path}:Wlak")
    with pytest.raises(CatalogError, match="Walk, Run"):
        resolve(str(write(path, "Walk", "Run")))
    with pytest.raises(CatalogError, match="cannot read"):
        resolve(f"{tmp_path}/absent.py:Walk")


@pytest.mark.parametrize("fault", ["1 / 0", "def", "raise SystemExit"])
def test_a_broken_file_is_named_with_its_line_and_hides_no_other(tmp_path, fault):
    write(tmp_path / "broken.py", "Lost", extra=fault)
    write(tmp_path / "good.py", "RandomWalk")
    catalog = Catalog(tmp_path)
    assert catalog.find("random_walk").origin == f"{tmp_path}/good.py:RandomWalk"
    assert "broken.py, line 4" in catalog.errors["broken.py"]
    with pytest.raises(CatalogError, match=r"broken\.py, line 4"):
        catalog.find("lost")


@pytest.mark.parametrize("name", ["walk", "local_level"])
def test_a_name_that_fits_two_models_is_refused(tmp_path, name):
    write(tmp_path / "first.py", "Walk")
    write(tmp_path / "second.py", "Walk", "LocalLevel")
    with pytest.raises(CatalogError, match="rename one"):
        Catalog(tmp_path).find(name)
