import shutil

import pytest

from benchmarks.targets import data, ours, plain, publish, table
from benchmarks.targets.__main__ import ROWS, measure, parse
from benchmarks.targets.bench import ROOT, Failed, agreement
from benchmarks.targets.walk import observations


def estimates(side, model, observed):
    return [side.run(model, observed, 50, seed, 0.7) for seed in range(12)]


@pytest.mark.parametrize(
    ("model", "peer", "observed"),
    [
        ("linked", "linked", lambda: observations(10)),
        ("linked", "shared", lambda: observations(10)),
        ("list", "list", lambda: observations(10)),
        ("rbpf", "rbpf", lambda: data.rbpf(None)[:5]),
        ("mot", "mot", lambda: data.mot(None)[:10]),
    ],
)
def test_a_peer_agrees_on_the_same_data_and_not_on_other_data(model, peer, observed):
    observed = observed()
    expected = estimates(ours, model, observed)
    assert "standard error" in agreement(expected, estimates(plain, peer, observed))
    with pytest.raises(Failed, match="differs"):
        agreement(expected, estimates(plain, peer, observed[:2]))


def test_verdicts():
    assert [table.faster("", "", 1, theirs, 3, "").verdict for theirs in (3, 2.9)] == [
        table.MET,
        table.MISSED,
    ]
    assert [table.within("", "", cost, 1, 3, "").verdict for cost in (3, 3.1)] == [table.MET, table.MISSED]


def test_the_pages_show_the_published_figures_of_known_rows():
    assert list(publish.read()) == list(ROWS)
    for page, text in publish.pages(publish.read()).items():
        assert page.read_text(encoding="utf-8") == text


def test_writing_changes_only_the_rows_that_were_measured_whole(tmp_path):
    for file in (publish.FIGURES, "README.md", "docs/performance.md"):
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / file, tmp_path / file)
    walks = [table.faster("Walk", "peer", 1, theirs, 2000, "N = 7") for theirs in (1234, 15.6, 99)]
    measured = {
        "linked": [*walks, table.smaller("Walk", "peer", 1, 3, 1, "N = 7")],
        "paper": [table.Line("RBPF")],
        "kalman": [walks[0], table.Line("`kalman`", verdict=table.FAILED)],
    }
    assert publish.write(measured, "Measured elsewhere.", tmp_path) == ["paper", "kalman"]
    assert [name for name, row in publish.read(tmp_path).items() if row != publish.read()[name]] == ["linked"]
    page, readme = ((tmp_path / name).read_text("utf-8") for name in ("docs/performance.md", "README.md"))
    assert "| Walk | peer | 1 µs | 1,234 µs | 1,234 times as fast | N = 7 |" in page
    assert "Measured elsewhere." in page and "## Method" in page and table.MISSED not in page
    assert "| 16 to 1,200 times as fast, in 0.33 of the memory |" in readme
    assert "Measured elsewhere." in readme and "## Limits" in readme


def test_a_row_that_crashes_keeps_its_lines_and_is_marked_failed(monkeypatch):
    def row(bench):
        yield table.faster("", "", 1, 3, 3, "")
        raise ZeroDivisionError

    monkeypatch.setitem(ROWS, "row", row)
    assert [line.verdict for line in measure("row", None)] == [table.MET, table.FAILED]


def test_the_released_option_evaluation_is_still_accepted(monkeypatch):
    monkeypatch.setattr("sys.argv", ["targets", "--evaluation", "build/evaluation", "inference"])
    assert parse().rows == ["inference"]
