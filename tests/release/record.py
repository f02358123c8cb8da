"""Makes the files in `records/`. They describe commit b211277, and no other build may remake them.

    git worktree add ../release b211277 && make -C ../release install
    ../release/.venv/bin/python tests/release/record.py

They were made with CPython 3.11.7 and numpy 2.4.6 on x86-64 Linux. All the data are simulated.
Ids, times and timings differ from one recording to the next; the seeded numbers do not.
"""

import contextlib
import gzip
import io
import json
import pickle
import shutil
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path[0] = str(ROOT)

import lazysmc as lz  # noqa: E402
from lazysmc.errors import ZeroEvidenceError  # noqa: E402
from lazysmc.models import BUILT_IN, SIR, LocalLevel  # noqa: E402
from tests.release import seeded, state, stored, surface  # noqa: E402
from tests.release.compare import RECORDS, arithmetic, plain  # noqa: E402
from tests.release.models import Fenced, Walk  # noqa: E402
from tests.release.server import serving, wait_for  # noqa: E402

RELEASE = "b211277"
BUILD = Path(lz.__file__).parents[2]
SCRIPT = """
import sys
import cloudpickle
import lazysmc as lz
from lazysmc import Normal, clock, observe, sample

class Drifting(lz.Model):
    noise_sd: float = 1.5

    def start(self):
        self.x = lz.sample(lz.Normal(0.0, 1.0))

    def step(self, t, y):
        self.x = sample(Normal(self.x, 0.5 + lz.clock().gap))
        observe(Normal(self.x, self.noise_sd), y)

    def report(self):
        return {"x": self.x, "when": clock().time}

sys.stdout.buffer.write(cloudpickle.dumps(Drifting))
"""


def refuse_paths(name, content):
    for folder in (ROOT, BUILD, Path.home(), tempfile.gettempdir(), sys.prefix, sys.base_prefix):
        assert f"{folder}/".encode() not in content, f"{name} holds the path {folder}"
    return content


def write(name, value):
    if name.endswith(".gz"):
        content = gzip.compress(refuse_paths(name, json.dumps(plain(value)).encode()), mtime=0)
    else:
        content = refuse_paths(name, json.dumps(plain(value), indent=1).encode() + b"\n")
    (RECORDS / name).write_bytes(content)


def write_lines(name, groups):
    """A line for each case, so that a change to one shows as such."""
    blocks = [
        f"{json.dumps(group)}: {{\n"
        + ",\n".join(f" {json.dumps(case)}: {json.dumps(value)}" for case, value in cases.items())
        + "\n}"
        for group, cases in plain(groups).items()
    ]
    (RECORDS / name).write_bytes(refuse_paths(name, ("{\n" + ",\n".join(blocks) + "\n}\n").encode()))


def write_zip(name, files):
    with zipfile.ZipFile(RECORDS / name, "w") as archive:
        for inner, content in files.items():
            archive.writestr(zipfile.ZipInfo(inner), refuse_paths(inner, content), zipfile.ZIP_DEFLATED, 9)


def simulate_data():
    (RECORDS / "data").mkdir(parents=True)
    for name, model in (BUILT_IN | {"walk": Walk}).items():
        made = lz.simulate(model(), 8, seed=2)
        (RECORDS / "data" / name).with_suffix(Path(made.file_name).suffix).write_text(made.to_text())


def values_to_pickle():
    names = [*seeded.METHODS, "pmmh replicates", "update_parameters", "coroutine", *seeded.MODELS]
    sizes = {"pcfg": 30, "vbd": 30, "mot": 30, "sir": 10}
    values = {f"result {name}": seeded.run(name, particles=sizes.get(name, 5)) for name in names}
    running = lz.LiveFilter(LocalLevel(), particles=5, seed=7)
    running.push(seeded.rows("local_level"))
    try:
        lz.run(Fenced(), [0.1, 0.4, 90.0], method="bootstrap", particles=5, seed=7)
    except ZeroEvidenceError as error:
        values["zero evidence"] = error
    try:
        lz.run(Fenced(), [0.1, 0.4, 90.0], max_attempts=200, particles=5, seed=7)
    except ZeroEvidenceError as error:
        values["attempt limit"] = error
    clocks = []

    class Watching(lz.Model):
        def step(self, t, y):
            clocks.append(lz.clock())

    lz.run(Watching(), seeded.data_file("walk"), particles=1, seed=7)
    return values | {
        "result live": running.result(),
        "step": values["result smc2"].steps[-1],
        "summary": values["result rbpf"].summary["linear"],
        "forecast": running.forecast(2),
        "simulation": lz.simulate(SIR(), 5, seed=7, particles=2),
        "ancestry": values["result mot"].ancestry,
        "options": values["result pmmh"].options,
        "clock": clocks[-1],
        "model": LocalLevel(noise_variance=9000),
        "distributions": [getattr(lz, name)(**given) for name, given in seeded.DISTRIBUTIONS.items()],
    }


def record_stored(folder):
    values, files, archives = values_to_pickle(), {}, {}
    for name in ("bootstrap", "rbpf", "mot", "pcfg", "particle-gibbs", "pmmh"):
        path = folder / f"{name}.npz"
        values[f"result {name}"].ancestry.save(path)
        files[path.name], archives[name] = path.read_bytes(), stored.read(lz.Ancestry.load(path))
    files |= {f"{name}.pickle": pickle.dumps(value) for name, value in values.items()}
    files["script model.pickle"] = subprocess.check_output([sys.executable, "-c", SCRIPT])
    write_zip("stored.zip", files)
    results = [name for name in values if name.startswith("result")]
    delayed = [f"result {name}" for name in ("linear_gaussian", "sir", "crbd")]
    write(
        "stored.json.gz",
        {
            "pickles": {name: stored.read(value) for name, value in values.items()},
            "tables": {name: stored.table(values[name]) for name in results},
            "delayed": {name: stored.delayed_moments(stored.load(name)) for name in delayed},
            "archives": archives,
            "script model": {"python": sys.version_info[:2], "result": stored.run_script_model()},
        },
    )


def fill(http):
    """Give a server its work. Return the ids, and the requests that a test is to make."""
    jobs, filters, keyed = {}, {}, {}
    level, small = seeded.rows("local_level"), {"particles": 12, "seed": 7}

    def send(path, body, key=None, other=None):
        if key:
            keyed[key] = [path, body, other]
        return state.post(http, path, body, key).raise_for_status().json()

    def job(name, status, body, **key):
        jobs[name] = send("/v1/jobs", body, **key)["id"]
        if status:
            assert state.finished(http, jobs[name])["status"] == status, name

    def running(name):
        wait_for(lambda: http.get(f"/v1/jobs/{jobs[name]}").json()["progress"]["step"])

    def text(name):
        return {"model": name, "data": seeded.data_file(name).read_text(), **small}

    inline = {"model": "local_level", "data": level, **small}
    for method, own in seeded.METHODS.items():
        given = text("pcfg") | {"particles": 30} if method == "auxiliary" else inline
        job(method, "succeeded", {**given, "method": method, **own})
    job("replicates", "succeeded", inline | {"replicates": 2, "params": {"noise_variance": 9000}})
    job("tree", "succeeded", text("crbd"))
    file = {"file": ("points.csv", seeded.data_file("mot").read_bytes())}
    upload = http.post("/v1/datasets", files=file).raise_for_status().json()["id"]
    job("on an upload", "succeeded", {"model": "mot", "dataset": upload, **small, "particles": 30})
    repeatable = list(jobs)
    job("simulation", "succeeded", {"model": "sir", "task": "simulation", "steps": 6, "seed": 7})
    simulated = state.finished(http, jobs["simulation"])["result"]["dataset"]
    job("failed", "failed", {"model": "sir", "data": [3, None, 700], "method": "bootstrap", **small})
    assert state.finished(http, jobs["failed"])["result"]["steps"]
    job("keyed", "succeeded", inline, key="job", other=inline | {"particles": 13})
    unseeded = {"model": "local_level", "data": level, "particles": 12}
    job("unseeded", "succeeded", unseeded, key="unseeded job", other=inline)

    def push(name, data, **key):
        send(f"/v1/filters/{filters[name]['id']}/observations", {"data": data}, **key)

    for name in ("local_level", "linear_gaussian", "sir"):
        values, body = seeded.rows(name), {"model": name, **small}
        made = send("/v1/filters", body, f"{name} filter", body | {"seed": 8})
        filters[name] = {"id": made["id"], "next": values[6:]}
        push(name, values[:1])
        push(name, values[1:4], key=f"{name} push", other={"data": values[1:3]})
        for label, seed in (("fork", {}), ("seeded fork", {"seed": 8})):
            fork = send(f"/v1/filters/{made['id']}/fork", seed, f"{name} {label}", {"seed": 9})
            filters[f"{name} {label}"] = {"id": fork["id"], "next": values[5:]}
            push(f"{name} {label}", values[4:5])
        push(name, values[4:6])
    words = seeded.data_file("pcfg").read_text().split()
    made = send("/v1/filters", {"model": "pcfg", "particles": 30, "seed": 7})
    filters["pcfg"] = {"id": made["id"], "next": " ".join(words[5:])}
    push("pcfg", " ".join(words[:5]))
    filters["empty"] = {"id": send("/v1/filters", {"model": "local_level", **small})["id"], "next": level}

    job("cancelled", None, inline | {"data": level * 50, "particles": 100_000})
    running("cancelled")
    http.post(f"/v1/jobs/{jobs['cancelled']}/cancel").raise_for_status()
    # This one keeps the next waiting until the server has stopped.
    job("interrupted", None, inline | {"data": level * 6, "particles": 40_000})
    job("queued", None, inline | {"method": "pmmh", **seeded.METHODS["pmmh"]})
    running("interrupted")
    datasets = {"upload": upload, "simulated": simulated}
    return {"jobs": jobs, "repeatable": repeatable, "datasets": datasets, "filters": filters, "keyed": keyed}


def record_state(folder):
    root = folder / "first"
    with serving(root) as http:
        contents = fill(http)
    files = {str(path.relative_to(root)): path for path in sorted(root.rglob("*")) if path.is_file()}
    left_out = ("token", "lock", "reserve")
    write_zip("state.zip", {name: path.read_bytes() for name, path in files.items() if name not in left_out})
    with contextlib.closing(sqlite3.connect(root / "lazysmc.sqlite")) as database:
        waiting = [row[0] for row in database.execute("SELECT id FROM jobs WHERE finished IS NULL")]
    assert sorted(waiting) == sorted(contents["jobs"][name] for name in state.UNFINISHED), "record again"
    write("state.json", contents)
    return state.visit(folder)


def require_the_release():
    command = ["git", "-C", ROOT, "archive", RELEASE, "runtime", "workers", "service"]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as sources:
        for each in filter(tarfile.TarInfo.isfile, sources):
            built = BUILD / each.name
            if not built.exists() or built.read_bytes() != sources.extractfile(each).read():
                sys.exit(f"this Python's lazysmc is not a checkout of {RELEASE}: {built} differs")


def main():
    require_the_release()
    shutil.rmtree(RECORDS, ignore_errors=True)
    simulate_data()
    write("arithmetic.json", arithmetic())
    write_lines("seeded.json", {kind: {n: do(n) for n in names} for kind, (do, names) in seeded.WORK.items()})
    with tempfile.TemporaryDirectory() as folder:
        record_stored(Path(folder))
        replies = record_state(Path(folder))
    offered = {module: surface.names(module) for module in surface.MODULES}
    offered["commands"] = {command: surface.flags(command) for command in surface.COMMANDS}
    write_lines("surface.json", offered | {name: replies.pop(name) for name in ("routes", "pages")})
    write("replies.json.gz", replies)


if __name__ == "__main__":
    main()
