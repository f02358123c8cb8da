import asyncio
from contextlib import closing

import pytest

from lazysmc_workers.inspector import Inspector, Unavailable


def test_the_inspector_outlives_a_file_that_ends_its_process(tmp_path):
    model = tmp_path / "model.py"
    model.write_text("import os; os._exit(4)")
    with closing(Inspector(tmp_path)) as inspector:
        with pytest.raises(Unavailable, match="exit status 4"):
            asyncio.run(inspector.list_models())
        model.unlink()
        assert "local_level" in [model["name"] for model in asyncio.run(inspector.list_models())["models"]]
