"""A method and an option are each declared once, and all else follows from that."""

import dataclasses
import inspect
import pickle
import pydoc
import re
import runpy
import typing
from pathlib import Path

import pytest

import lazysmc as lz
from lazysmc.methods.planning import plan_run
from lazysmc.methods.registry import DECLARED, METHODS
from lazysmc.models import LocalLevel

ROOT = Path(__file__).parents[2]
PRIORS = {"noise_variance": "Gamma(2, 7000)"}


class Ahead(LocalLevel):
    def look_ahead(self, t, y):
        return 0.0


@pytest.mark.parametrize("method", METHODS.values(), ids=list(METHODS))
def test_resolved_settings_hold_no_none(method):
    needed = {"priors": PRIORS, "estimate": list(PRIORS)}
    plan = plan_run(Ahead(), {"method": method.name, **{name: needed[name] for name in method.needs}})
    assert None not in dataclasses.asdict(plan.settings).values()
    assert {name for name, value in plan.options if value is not None} <= set(method.options)


def test_no_other_file_tests_a_methods_name():
    names = "|".join(name for name in METHODS if name != lz.Model.default_method)
    folders = [ROOT / folder for folder in ("runtime", "workers", "service")]
    files = [path for folder in folders for path in folder.rglob("*") if path.suffix in (".py", ".js")]
    naming = {
        path.relative_to(ROOT).parts[2]
        for path in files
        if re.search(f'"({names})"', path.read_text(encoding="utf-8"))
    }
    assert naming == {"methods", "models"}


def test_what_is_generated_is_current():
    for path, text in runpy.run_path(str(ROOT / "scripts" / "generate.py"))["generated"]().items():
        assert (ROOT / path).read_text(encoding="utf-8") == text, (
            f"{path} is out of date: run `make generate`"
        )


def test_help_shows_every_option():
    text = pydoc.render_doc(lz.run, renderer=pydoc.plaintext)
    for name in DECLARED:
        assert inspect.signature(lz.run).parameters[name].kind == inspect.Parameter.KEYWORD_ONLY
        assert f"\n    {name}: " in text


@pytest.mark.parametrize(
    ("call", "keyword", "hint"),
    [
        (
            lambda **given: lz.run(LocalLevel(), [1.0], **given),
            "particle",
            "'particle'; did you mean 'particles'",
        ),
        (lambda **given: lz.simulate(LocalLevel(), **given), "replicates", "'replicates'"),
        (lambda **given: lz.LiveFilter(LocalLevel(), **given), "sweeps", "'sweeps'; that option is for run"),
    ],
)
def test_a_keyword_that_would_be_ignored_is_refused(call, keyword, hint):
    with pytest.raises(TypeError, match=f"unexpected keyword argument {hint}"):
        call(**{keyword: 2})


def test_run_can_be_sent_to_a_pool():
    assert pickle.loads(pickle.dumps(lz.run)) is lz.run


def test_type_hints_follow_the_signature():
    assert list(typing.get_type_hints(lz.run)) == [*inspect.signature(lz.run).parameters, "return"]


@pytest.mark.parametrize("name", ["method", "resampling", "ess_threshold", "sweeps"])
def test_a_models_none_leaves_a_default_to_the_library(name):
    asked = {"seed": 1, "method": "particle-gibbs" if name == "sweeps" else None}
    model = type("Open", (LocalLevel,), {f"default_{name}": None})
    assert plan_run(model(), asked).settings == plan_run(LocalLevel(), asked).settings


def test_a_models_default_is_checked_only_where_it_is_used():
    model = type("Odd", (LocalLevel,), {"default_ess_threshold": 5, "default_method": "alvie"})()
    assert len(lz.simulate(model, 3).data) == 3
    assert plan_run(model, {"method": "particle-gibbs", "ess_threshold": 1}).inner.method.name == "bootstrap"
    for asked, field in (({}, "method"), ({"method": "bootstrap"}, "ess_threshold")):
        with pytest.raises(lz.SettingError, match=f"option {field} "):
            plan_run(model, asked)
