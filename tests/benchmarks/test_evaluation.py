import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lazysmc as lz
from benchmarks.evaluation import claims, evidence, measure, models, plan, records
from lazysmc.models import BUILT_IN

ROOT = Path(__file__).resolve().parents[2]


def evaluate(folder, *arguments):
    command = [sys.executable, "-m", "benchmarks.evaluation", "--quick", "--output", folder, *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.timeout(170)
def test_quick_size_reports_resumes_and_fails_when_modes_differ(tmp_path):
    done = evaluate(tmp_path, "--jobs", "2")
    assert done.returncode == 0, done.stderr
    assert list(records.gather(tmp_path)) == plan.CASES
    assert len(list(tmp_path.glob("*.png"))) == 3
    ratios = records.read(tmp_path / "ratios.json")
    assert not ratios["full_size"] and list(ratios["simulation"]) == list(plan.PROBLEMS)

    kept, lost = tmp_path / "rbpf_inference_1_eager.json", tmp_path / "rbpf_inference_1_lazy.json"
    before = kept.read_text()
    lost.unlink()
    assert ("rbpf", "inference") not in records.gather(tmp_path)
    (docs := tmp_path / "docs").mkdir()
    page = shutil.copy(ROOT / "docs" / "evaluation.md", docs)
    assert evaluate(tmp_path, "--page", page).returncode == 0
    assert lost.exists() and kept.read_text() == before
    text = Path(page).read_text(encoding="utf-8")
    assert "## Method" in text and text.count("the same bits in each of the 10 repetitions") == 1
    assert len(list(docs.glob("*.png"))) == 3
    raw = "| RBPF | 64 | 12 | 1 |"
    assert raw in (tmp_path / "report.md").read_text(encoding="utf-8") and raw not in text

    assert "holds runs made with" in evaluate(tmp_path, "--particles", "5").stderr
    kept.write_text(json.dumps(json.loads(before) | {"digest": "other"}))
    done = evaluate(tmp_path)
    assert done.returncode == 1 and "outputs differ for rbpf inference with seed 1" in done.stderr


def test_cheap_problems_come_first_in_whole_repetitions():
    runs = plan.schedule(["2", "pcfg=1", "pcfg.simulation=0"], 20)
    assert [run.seed for run in runs] == [1] * 40 + [2] * 40 + [1] * 5
    assert {run[:2] for run in runs[80:]} == {("pcfg", "inference")}
    with pytest.raises(ValueError, match="pcgf"):
        plan.schedule(["pcgf=1"], 20)


def test_claims_are_judged_from_each_repetition():
    def runs(*powers):
        curves = [[(t, t + t**power, t, t) for t in range(1, 21)] for power in powers]
        return [{"steps": 20, "seconds": curve[-1][1], "peak_bytes": 20, "curve": curve} for curve in curves]

    case = dict.fromkeys(plan.MODES, runs(1, 1, 1)) | {"eager": runs(3, 2, 2.2)}
    python, compiled = (
        {row[0]: row[2:] for row in claims.rows({("rbpf", "inference"): case}, engine)}
        for engine in ("python", "compiled")
    )
    assert python["Lazy copies make inference much faster"][0] == "0.05 (0.00–0.10)"
    assert compiled["Lazy copies make inference much faster"][0] == "**1.00** (1.00–1.00)"
    assert python["Lazy time is linear in t"] == ["1.00 (1.00–1.00)", "", "not measured", "not measured", ""]
    assert python["Its copying is"][0].startswith("2.2")
    assert "It saves more memory" in python.keys() - compiled.keys()


@pytest.mark.parametrize(
    ("problem", "parameters"),
    [("vbd", {}), ("mot", {"birth_rate": 0.5, "lifetime": 3.0, "initial_variances": (1e-3,) * 3})],
)
def test_a_past_in_objects_changes_nothing_that_the_built_in_gives(problem, parameters):
    built_in = BUILT_IN[problem](**parameters)
    data = lz.simulate(built_in, 20, seed=3).data
    theirs, ours = (
        lz.run(model, data, particles=200, seed=1, engine="python", copy="eager")
        for model in (built_in, models.evaluated(problem, **parameters))
    )
    assert measure.digest(ours) == measure.digest(theirs)
    more, fewer = (measure.eager_copy(result.particles[0])["objects"] for result in (ours, theirs))
    assert more >= 1.5 * fewer


def test_statistics():
    assert records.quartiles([5, 1, 2, 4, 3]) == (2, 3, 4)
    assert evidence.pooled([-900, -900 + math.log(3)]) == pytest.approx((-900 + math.log(2), 0.5))
