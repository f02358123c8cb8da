"""The last release without a compiler, built from git history at first use."""

import shutil
import sys

from benchmarks.targets.bench import ROOT, Failed, output_of

COMMIT = "b211277"
FOLDER = ROOT / "build" / f"release-{COMMIT}"


def library():
    """The folder to import it from, or None if this copy of the repository lacks the commit."""
    ready = FOLDER / f".ready-{sys.implementation.cache_tag}"
    if not ready.exists():
        try:
            output_of(["git", "cat-file", "-e", COMMIT])
        except (Failed, FileNotFoundError):
            return None
        print(f"Building commit {COMMIT} in {FOLDER.relative_to(ROOT)}", file=sys.stderr)
        shutil.rmtree(FOLDER, ignore_errors=True)
        FOLDER.mkdir(parents=True)
        output_of(["git", "archive", "--output", FOLDER / "source.tar", COMMIT])
        output_of(["tar", "-xf", "source.tar"], folder=FOLDER)
        output_of([sys.executable, "setup.py", "build_ext", "--inplace"], folder=FOLDER)
        ready.touch()
    return FOLDER / "runtime"
