"""A child answers, refuses and ends in one way, whatever it is for."""

import os
import queue
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from lazysmc.parallel.spawn import Process, worker_environment
from lazysmc_workers.errors import Refused
from lazysmc_workers.rpc import Child, value_of
from tests.service.harness import is_alive, wait_for

PROGRAM = """
import os, sys, time
from lazysmc_workers.rpc import serve

class Requests:
    def __init__(self, parent, factor):
        self.parent, self.factor = parent, factor

    def scale(self, number):
        return {"scaled": self.factor * number}

    def leave(self):
        sys.exit("no more")

    def fork_and_die(self):
        if not (pid := os.fork()):
            time.sleep(600)
        self.parent.send("forked", pid=pid)
        os._exit(3)

def main(connection):
    serve(connection, Requests)
"""


@pytest.fixture
def talk(tmp_path, monkeypatch):
    """A child and its next message. It was started under a default timeout, by a thread that has ended."""
    (tmp_path / "scaler.py").write_text(PROGRAM)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    heard = queue.SimpleQueue()
    socket.setdefaulttimeout(60)
    try:
        with ThreadPoolExecutor(1) as thread:
            child = thread.submit(Child, "scaler", lambda _, message: heard.put(message), factor=2).result()
    finally:
        socket.setdefaulttimeout(None)
    assert heard.get() == {"kind": "ready"}
    yield child, heard.get
    child.process.end()


def test_only_what_is_asked_gets_a_reply_and_a_refusal_ends_nothing(talk):
    child, hear = talk
    child.tell("scale", number=1)
    child.ask("leave")
    child.ask("scale", number=21)
    with pytest.raises(Refused, match="no more"):
        value_of(hear())
    assert value_of(hear()) == {"scaled": 42}


def test_an_error_that_nobody_would_hear_ends_the_child(talk):
    child, hear = talk
    child.tell("leave")
    assert hear() == {"kind": "exited", "cause": "exit status 1", "status": 1}


def test_a_fork_that_holds_the_line_hides_no_death_and_is_ended(talk):
    child, hear = talk
    child.ask("fork_and_die")
    forked = hear()["pid"]
    assert hear()["cause"] == "exit status 3"
    wait_for(lambda: not is_alive(forked))


def test_a_child_has_a_group_of_its_own_in_its_parents_session():
    """With a session of its own, its niceness would count for nothing under Linux's autogroups."""
    child = Process("lazysmc_workers.jobs.process", worker_environment())
    try:
        assert (os.getpgid(child.pid), os.getsid(child.pid)) == (child.pid, os.getsid(0))
    finally:
        child.end()
