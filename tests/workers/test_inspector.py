import asyncio
from contextlib import closing

import pytest

from lazysmc_workers.errors import Refused
from lazysmc_workers.inspector.handle import Inspector
from lazysmc_workers.specs import JobSpec

MODEL = "import lazysmc as lz\nclass {}(lz.Model):\n    def step(self, t, y): pass\n"


@pytest.mark.slow
def test_a_file_that_hangs_or_exits_hides_no_other_and_is_tried_again_once_changed(tmp_path):
    tries = tmp_path / "tries"
    (tmp_path / "exits.py").write_text("import os; os._exit(4)")
    (tmp_path / "hangs.py").write_text(
        f"print(1, file=open({str(tries)!r}, 'a'))\nimport time; time.sleep(600)"
    )
    (tmp_path / "works.py").write_text(MODEL.format("Works"))
    with closing(Inspector(tmp_path, import_seconds=2)) as inspector:
        listing = asyncio.run(inspector.list_models())
        assert {"local_level", "works"} <= {model["name"] for model in listing["models"]}
        errors = {error["source"]: error["message"] for error in listing["errors"]}
        assert "exit status 4" in errors["exits.py"] and "longer than 2 seconds" in errors["hangs.py"]
        assert asyncio.run(inspector.check_job(JobSpec(model="works", data=[1.0]), None)).origin.endswith(
            ":Works"
        )
        with pytest.raises(Refused, match=r"exits\.py"):
            asyncio.run(inspector.check_job(JobSpec(model="mended", data=[1.0]), None))
        (tmp_path / "exits.py").write_text(MODEL.format("Mended"))
        assert "mended" in [model["name"] for model in asyncio.run(inspector.list_models())["models"]]
    assert tries.read_text() == "1\n"
