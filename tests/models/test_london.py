"""The manual's model of measles in London, against the published log likelihood."""

import re
from pathlib import Path

import pytest

import lazysmc as lz
from lazysmc_workers import catalog

PAGE = Path(__file__).parents[2] / "docs/inputs.md"


@pytest.mark.slow
def test_the_manuals_model_has_the_published_log_likelihood(data_dir, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), flags=re.DOTALL)
    (file := tmp_path / "london.py").write_text(next(each for each in blocks if "class London" in each))
    result = lz.run(
        catalog.resolve(str(file))(),
        lz.data.read(data_dir / "london_measles.csv"),
        covariates=lz.data.read(data_dir / "london_covariates.csv"),
        start_time=1949.9945243,
        particles=2000,
        seed=1,
    )
    assert result.engine == "compiled"
    # pomp's estimates with 2,000 particles span -3806.4 to -3800.5, which is an sd of about 2.
    assert result.log_evidence == pytest.approx(-3804.9, abs=4 * 2)
