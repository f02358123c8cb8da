"""The documentation's examples run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lazysmc as lz
from tests.service.harness import Server

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCE_FOLDERS = ("runtime", "workers", "service", "benchmarks", "scripts", "docker", ".ci")
SETS_UP_A_MACHINE = re.compile(r"\b(make|docker|pip|lazysmc serve) |/v1/models")


def program(page):
    """The page with all but its Python blocks blanked, so that a traceback gives the page's own lines."""
    lines, indent = [], None
    for line in page.read_text(encoding="utf-8").splitlines():
        if line.strip().startswith("```"):
            indent = line.index("`") if line.strip() == "```python" else None
            lines.append("")
        else:
            lines.append("" if indent is None else line[indent:])
    return "\n".join(lines)


def commands(page):
    """The page's shell blocks that work against an installed lazysmc and a server with default settings."""
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    return "".join(block for block in blocks if not SETS_UP_A_MACHINE.search(block))


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def resolves(link, base):
    """Whether the file is there, relative to the page `base`, with a heading for the link's anchor."""
    name, _, anchor = link.partition("#")
    target = base.parent / name if name else base
    if not (anchor and target.exists()):
        return target.exists()
    headings = re.findall(r"^#+ (.*)", prose(target), flags=re.MULTILINE)
    return anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def routes_in(page):
    return set(re.findall(r"`((?:GET|POST|PUT|PATCH|DELETE) /[^`?]*)", prose(page)))


def routes_of(server):
    paths = server.http.get("/openapi.json").json()["paths"]
    return {f"{verb.upper()} {re.sub('{.*?}', '{id}', path)}" for path in paths for verb in paths[path]}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server")).start()
    yield server
    server.stop()


def run(command, folder, server):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "LAZYSMC_URL": server.url, "LAZYSMC_TOKEN": server.token}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if program(page).strip()], ids=lambda page: page.name
)
def test_python_examples_run_in_order(page, tmp_path, server):
    script = tmp_path / f"{page.stem}_page.py"
    script.write_text(program(page), encoding="utf-8")
    run([sys.executable, script], tmp_path, server)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_shell_examples_run_in_order(page, tmp_path, server):
    script = commands(page).replace("http://127.0.0.1:8000", server.url).replace(". .venv/bin/activate", "")
    for tool in ("curl", "jq"):
        if tool in script and not shutil.which(tool) and not os.environ.get("CI"):
            pytest.skip(f"{tool} is not installed")
    files = re.findall(
        r"`(\w+\.py)`:\n\n```python\n(.*?)```", page.read_text(encoding="utf-8"), flags=re.DOTALL
    )
    (tmp_path / ".lazysmc").mkdir()
    for name, text in [*files, (".lazysmc/token", server.token)]:
        (tmp_path / name).write_text(text, encoding="utf-8")
    strict = 'set -euo pipefail; curl() { command curl --fail --noproxy "*" "$@"; }\n'
    run(["bash", "-c", strict + script], tmp_path, server)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_names_and_routes_exist(page, server):
    names = re.findall(r"`@?lz\.([a-z]\w*|[A-Z]\w*[a-z]\w*)", prose(page))
    assert [name for name in names if not hasattr(lz, name)] == []
    assert routes_in(page) - routes_of(server) == set()


def test_every_route_is_listed(server):
    assert routes_of(server) - routes_in(ROOT / "docs" / "service.md") == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    links = re.findall(r"\]\((?!\w+:)([^)]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    assert [link for link in links if not resolves(link, page)] == []


def test_the_source_names_only_pages_and_headings_that_exist():
    files = [ROOT / "Makefile", *(file for folder in SOURCE_FOLDERS for file in (ROOT / folder).rglob("*"))]
    texts = [
        file.read_text("latin-1") for file in files if file.is_file() and file.suffix not in (".pyc", ".so")
    ]
    links = {link for text in texts for link in re.findall(r"docs/[\w-]+\.md(?:#[\w-]+)?", text)}
    assert links and [link for link in links if not resolves(link, PAGES[0])] == []


def test_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []
