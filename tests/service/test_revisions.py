"""Stored filters and interrupted jobs whose numbers come out otherwise when they are worked out again."""

import json
import sqlite3
import zipfile
from contextlib import closing, suppress

import psutil
import pytest

import lazysmc as lz
from lazysmc.models import LocalLevel
from lazysmc_service.client import Client
from tests.release.compare import RECORDS, other_arithmetic, recorded
from tests.service.harness import Server, records, wait_for
from tests.service.models.drifting import Drifting
from tests.service.test_filters import SETTINGS, fork, numbers, offer, push, start

DATA = [0.1, 0.4, None, 0.2, 0.9, 1.3, 0.7, 1.1]


class Rules:
    def __init__(self, server, folder):
        self._server, self._file = server, folder / "rules.json"
        self.params = {"rules": str(self._file)}
        self.write({})

    def write(self, rules):
        scratch = self._file.with_suffix(".new")
        scratch.write_text(json.dumps(rules))
        scratch.replace(self._file)

    def change(self, rules):
        """And end the filters' process, so that each must be replayed."""
        self.write(rules)
        for child in psutil.Process(self._server.process.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if any("lazysmc_workers.live.process" in word for word in child.cmdline()):
                    child.kill()
        wait_for(
            lambda: not any(each["loaded"] for each in self._server.http.get("/v1/filters").json()["filters"])
        )

    def filter(self):
        path = start(self._server, "drifting", params=self.params)
        push(self._server, path, DATA[:2])
        push(self._server, path, DATA[2:5], key="second")
        return path

    def local(self, data):
        live = lz.LiveFilter(Drifting(**self.params), **SETTINGS)
        live.push(data)
        return live


@pytest.fixture
def rules(server, tmp_path):
    return Rules(server, tmp_path)


def notices(result):
    return [text for text in result["warnings"] if "replay" in text]


def result_of(server, path):
    return server.http.get(path).raise_for_status().json()["result"]


def events_of(server, path):
    return server.http.get(f"{path}/events", headers={"Accept": "application/json"}).json()["events"]


@pytest.mark.slow
def test_a_changed_filter_goes_on_from_its_replay_and_says_so_once_for_each_change(server, rules):
    path = rules.filter()
    first_reply = push(server, path, DATA[2:5], key="second")
    before, events = result_of(server, path), events_of(server, path)

    rules.change({"sd": 2.0})
    assert result_of(server, path) == before
    told = push(server, path, DATA[5:6], key="third")
    assert numbers(told) == numbers(rules.local(DATA[:6]).to_json())
    replayed = rules.local(DATA[:5]).to_json()
    [notice] = notices(told)
    assert f"was {before['log_evidence']} and is {replayed['log_evidence']}" in notice
    after = result_of(server, path)
    assert after["history"][:5] == before["history"] and len(after["history"]) == 6
    assert events_of(server, path)[:4] == events
    [revision] = after["revisions"]
    assert (revision["step"], revision["cause"], revision["message"]) == (5, "changed", notice)
    assert (numbers(revision["before"]), numbers(revision["after"])) == (numbers(before), numbers(replayed))
    assert push(server, path, DATA[2:5], key="second") == first_reply
    assert push(server, path, DATA[5:6], key="third") == told

    rules.change({"sd": 2.0})
    assert not notices(push(server, path, DATA[6:7]))
    rules.change({})
    again = push(server, path, DATA[7:])
    assert len(notices(again)) == 1 and numbers(again) == numbers(rules.local(DATA).to_json())
    events = events_of(server, path)
    assert [event["data"]["step"] for event in events if event["event"] == "revised"] == [5, 7]
    assert [record["step"] for record in records(events)] == list(range(8))


@pytest.mark.slow
def test_a_notice_waits_for_a_push_whatever_brought_the_replay(server, rules):
    forecasted, sampled, refused = (rules.filter() for _ in range(3))
    rules.change({"sd": 2.0})
    expected = rules.local(DATA[:5])
    with Client(server.url, server.token) as client:
        assert client.filter(forecasted.rpartition("/")[2]).forecast(2) == expected.forecast(2).steps
        result = client.filter(sampled.rpartition("/")[2]).result()
        assert list(result.samples()) == list(expected.result().samples())
        assert len(result.to_json()["revisions"]) == 1
    assert offer(server, refused, ["high", 1]).status_code == 422

    rules.change({"sd": 2.0})
    for path in (forecasted, sampled, refused):
        result = result_of(server, path)
        assert numbers(result) == numbers(expected.to_json()) and len(notices(result)) == 1
        assert notices(push(server, path, DATA[5:6])) == notices(result)
        assert not notices(push(server, path, DATA[6:7]))
        assert not notices(result_of(server, path))


@pytest.mark.slow
def test_forks_from_before_are_revised_by_themselves_and_later_ones_inherit(server, rules):
    parent = rules.filter()
    earlier = fork(server, parent, seed=8)
    rules.change({"sd": 2.0})
    later = fork(server, parent, seed=9)
    assert len(notices(result_of(server, later))) == 1
    assert not result_of(server, earlier)["revisions"]
    assert len(notices(push(server, parent, DATA[5:]))) == 1
    assert not notices(result_of(server, fork(server, parent)))
    server.http.delete(parent)

    rules.change({"sd": 2.0})
    for path, seed, count in ((earlier, 8, 1), (later, 9, 0)):
        expected = rules.local(DATA[:5]).fork(seed)
        expected.push(DATA[5:])
        result = push(server, path, DATA[5:])
        assert numbers(result) == numbers(expected.to_json()) and len(notices(result)) == count
        assert len(result_of(server, path)["revisions"]) == 1


def test_one_early_summary_that_differs_is_noticed(server, rules):
    path = rules.filter()
    rules.change({"misreport at": 1})
    [notice] = notices(push(server, path, DATA[5:]))
    assert "other summaries" in notice and "log evidence is as it was" in notice


def test_observations_that_make_other_steps_keep_their_records_and_labels(server, rules):
    path = start(server, "drifting", params=rules.params)
    push(server, path, "date,y\n2024-03-01,0.1\n2024-03-02,0.4\n2024-03-03,0.2\n")
    history = result_of(server, path)["history"]
    rules.change({"skip": 1})
    rows = server.http.get(f"{path}/samples?format=csv&draws=1").raise_for_status().text.splitlines()[1:]
    assert len(rows) == 2 and "2024-03-02" in rows[0] and "2024-03-03" in rows[1]
    result = result_of(server, path)
    assert "made 3 steps, and now make 2" in notices(result)[0] and result["history"] == history


@pytest.mark.slow
def test_an_unrepeatable_model_is_told_so(server, rules):
    rules.write({"unseeded": True})
    path = rules.filter()
    for count in (1, 2):
        rules.change({"unseeded": True})
        [notice] = notices(push(server, path, [0.5]))
        assert "not repeatable" in notice and "has changed" not in notice
        assert [each["cause"] for each in result_of(server, path)["revisions"]] == ["unrepeatable"] * count
    rules.change({"unseeded": True, "fault": "impossible"})
    assert "not repeatable" in offer(server, path, [0.5]).json()["detail"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "causes"),
    [
        ("impossible", ["push 2", "no particle can explain", "step 3", "has changed"]),
        ("raises", ["push 2", "no room", "drifting.py", "has changed"]),
        ("crashes", ["exit status 7"]),
    ],
)
def test_a_replay_that_fails_says_why_and_loses_nothing(server, rules, fault, causes):
    path = rules.filter()
    before = result_of(server, path), events_of(server, path)
    rules.change({"fault": fault, "sd": 2.0})
    for reply in (offer(server, path, DATA[5:]), server.http.get(f"{path}/forecast")):
        assert reply.status_code == 409
        assert all(words in reply.json()["detail"] for words in ("cannot be replayed", *causes)), reply.text
    assert (result_of(server, path), events_of(server, path)) == before
    with Client(server.url, server.token) as client:
        assert client.filter(path.rpartition("/")[2]).pushes() == [DATA[:2], DATA[2:5]]

    rules.write({})
    result = push(server, path, DATA[5:])
    assert numbers(result) == numbers(rules.local(DATA).to_json()) and not notices(result)


@pytest.mark.slow
def test_the_releases_folder_opens_after_its_models_and_numbers_have_changed(tmp_path):
    contents, server = recorded("state.json"), Server(tmp_path)
    with zipfile.ZipFile(RECORDS / "state.zip") as archive:
        archive.extractall(server.state)
    changed, kept = (contents["filters"][name]["id"] for name in ("local_level", "local_level fork"))
    with closing(sqlite3.connect(server.state / "lazysmc.sqlite")) as store, store:
        for table in ("filters", "jobs"):
            store.execute(f"UPDATE {table} SET model_sha256 = 'of another version'")
        edit = "UPDATE filters SET result = json_set(result, '$.log_evidence', -1.5) WHERE id = ?"
        store.execute(edit, (changed,))

    server.start()
    try:
        assert server.finished(contents["jobs"]["interrupted"])["status"] == "succeeded"
        path = f"/v1/filters/{changed}"
        stored = server.http.get(path).json()
        expected = lz.LiveFilter(
            LocalLevel(), particles=stored["spec"]["particles"], seed=stored["spec"]["seed"]
        )
        for data in [*server.http.get(f"{path}/observations").json()["pushes"], [1900]]:
            expected.push(data)
        result = push(server, path, [1900])
        assert numbers(result) == numbers(expected.to_json()) and "was -1.5 and" in notices(result)[0]
        assert not notices(push(server, f"/v1/filters/{kept}", [1900])) or other_arithmetic()

        server.kill()
        server.start()
        assert not notices(push(server, path, [1950]))
        assert result_of(server, path)["history"][:-2] == stored["result"]["history"]
    finally:
        server.stop()


@pytest.mark.slow
def test_a_job_that_runs_again_says_if_its_events_are_of_other_numbers(tmp_path):
    server = Server(tmp_path).start()
    try:
        cases = {}
        for name in ("same", "changed"):
            (tmp_path / name).mkdir()
            (rules := Rules(server, tmp_path / name)).write({"wait at": 3})
            cases[name] = rules, server.submit("drifting", params=rules.params, data=DATA, **SETTINGS)
        wait_for(lambda: all(server.job(job)["progress"]["step"] == 3 for _, job in cases.values()))
        server.kill()
        cases["same"][0].write({})
        cases["changed"][0].write({"sd": 2.0})
        server.start()
        for name, (rules, job) in cases.items():
            result, expected = server.finished(job)["result"], rules.local(DATA).result()
            assert [each["log_evidence"] for each in result["history"]] == [
                each.log_evidence for each in expected.steps
            ]
            assert sum("keep 3 records" in text for text in result["warnings"]) == (name == "changed")
            assert [record["step"] for record in records(list(server.follow(job)))] == list(range(8))
    finally:
        server.stop()
