"""No message in the page names a flag, though the API's own do."""

import ast
import re
from pathlib import Path

import lazysmc
import lazysmc_service
import lazysmc_workers
from lazysmc.data.reading import option

FLAG = re.compile(r"(?<![\w-])--[a-z]")
STATIC = Path(lazysmc_service.__file__).parent / "dashboard" / "static"
REWORD = "async reply => (await import('./static/wording.js')).inPlainWords(reply)"


def messages_with_flags():
    """Each text in the source that has one, but for the command's own, with `x` for whatever is filled in."""
    for package in (lazysmc, lazysmc_workers, lazysmc_service):
        for path in Path(package.__file__).parent.rglob("*.py"):
            if "cli" in path.parts or not FLAG.search(source := path.read_text()):
                continue
            nodes = list(ast.walk(ast.parse(source)))
            parts = {part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
            parts |= {node.value for node in nodes if isinstance(node, ast.Expr)}  # docstrings
            for node in nodes:
                if isinstance(node, ast.JoinedStr | ast.Constant) and node not in parts:
                    pieces = getattr(node, "values", [node])
                    text = "".join(str(x.value) if isinstance(x, ast.Constant) else "x" for x in pieces)
                    yield from [text] * bool(FLAG.search(text))


def test_every_flag_is_put_into_words_and_users_text_is_not(page, server, expected_errors):
    texts = list(messages_with_flags())
    assert len(texts) > 10
    assert [text for text in page.evaluate(REWORD, {"notes": texts})["notes"] if FLAG.search(text)] == []
    for path in STATIC.rglob("*.js"):
        source = path.read_text()
        assert path.name == "api.js" or "fetch(" not in source, path
        assert path.name == "wording.js" or not FLAG.search(re.sub(r"(var|Property\w*)\(.?--", "", source)), (
            path
        )

    odd = 'it\'s (a) "b"'
    own = {"spec": {"where": {"notes": ["--x"]}}, "name": "--by", "message": "'--by' is not a number"}
    own |= {"data": {"note": ["--x"]}, "structures": [{"reason": "--x"}], "reports": [{"note": "--x"}]}
    assert page.evaluate(REWORD, own) == own
    said = {
        "detail": f"say {option('where', {'R': odd})} or {option('fill_gaps', True)}.",
        "warnings": ["Try a_b=True."],
    }
    reworded = page.evaluate(REWORD, said)
    assert re.fullmatch(r"say “Where: R: it's \(a\) .*b.*” or “Fill gaps”\.", reworded["detail"])
    assert reworded["warnings"] == ["Try “A b”."]

    expected_errors.append("status of 422")
    dataset = server.upload(b"Date,n,m\n02/01/2023,4,<5\n01/02/2023,2,1\n03/02/2023,7,2\n")
    job = server.run("local_level", dataset=dataset, columns=["n"], particles=5)["id"]
    for path in (f"datasets/{dataset}", f"jobs/{job}"):
        assert FLAG.search(server.http.get(f"/v1/{path}", headers={"Accept": "application/json"}).text)
        shown = page.evaluate(
            "async path => JSON.stringify(await (await import('./static/api.js')).get(path))", path
        )
        assert not FLAG.search(shown) and "“Date order: mdy”" in shown
    refusal = page.evaluate(
        "async job => (await import('./static/api.js')).post('jobs', job).catch(error => error.message)",
        {"model": "local_level", "data": [1], "particles": 10**9},
    )
    assert refusal.endswith("10,000,000 (the server's setting “max particles”)")
