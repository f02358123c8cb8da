import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.evaluation import claims, evidence, plan, records

ROOT = Path(__file__).resolve().parents[2]


def evaluate(folder, *arguments):
    command = [sys.executable, "-m", "benchmarks.evaluation", "--quick", "--output", folder, *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


@pytest.mark.slow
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
    assert "## Method" in text and text.count("| 10 sets of three runs |") == 1
    assert len(list(docs.glob("*.png"))) == 3
    raw = "| RBPF | 64 | 12 | 1 |"
    assert raw in (tmp_path / "report.md").read_text(encoding="utf-8") and raw not in text

    assert "holds runs made with" in evaluate(tmp_path, "--particles", "5").stderr
    kept.write_text(json.dumps(json.loads(before) | {"digest": "other"}))
    done = evaluate(tmp_path)
    assert done.returncode == 1 and "outputs differ for rbpf inference with seed 1" in done.stderr


def test_cheap_problems_come_first_in_whole_repetitions():
    runs = plan.schedule(["2", "pcfg=1", "pcfg.simulation=0"], 20)
    assert [run.seed for run in runs] == [1] * 24 + [2] * 24 + [1] * 3
    assert {run[:2] for run in runs[48:]} == {("pcfg", "inference")}
    with pytest.raises(ValueError, match="pcgf"):
        plan.schedule(["pcgf=1"], 20)


def test_claims_are_judged_from_the_records():
    def runs(power):
        curve = [(t, t**power, t, t) for t in range(1, 21)]
        return [{"steps": 20, "seconds": 20**power, "peak_bytes": 20, "curve": curve}]

    case = {"eager": runs(2), "lazy": runs(1), "lazy-sro": runs(1)}
    rows = {row[0]: row[2:] for row in claims.rows({("rbpf", "inference"): case})}
    assert rows["Eager time is quadratic in t"] == ["RBPF 2", "yes; VBD, MOT not measured"]
    assert rows["They make it much smaller"][1].startswith("**no**")
    assert rows["Simulation takes more memory"] == ["", "not measured"]


def test_statistics():
    assert records.quartiles([5, 1, 2, 4, 3]) == (2, 3, 4)
    assert evidence.pooled([-900, -900 + math.log(3)]) == pytest.approx((-900 + math.log(2), 0.5))
