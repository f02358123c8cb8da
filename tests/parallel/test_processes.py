"""One filter on several processes gives the bits of one process, and moves little."""

import errno
import os
import time

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.api.run import run_plan
from lazysmc.errors import WorkerError
from lazysmc.methods.planning import plan_run
from lazysmc.models import LocalLevel
from lazysmc.parallel import coordinator, local
from lazysmc.parallel.balance import TOLERANCE, place_children
from lazysmc.parallel.shared_memory import SharedMemory, decode, encode
from tests.parallel.cases import CASES, expected, fingerprint, run_case
from tests.parallel.shard_models import Doomed, Faulty, Fragile, Heir, Littering, Locked, Mortal, Walk

DATA = np.random.default_rng(1).normal(0, 1.5, 5000).tolist()


def run_without_particles(model, data, **options):
    return run_plan(plan_run(model, options), model, {"": lz.Series(data)}, keep_particles=False)


@pytest.mark.parametrize("processes", [2, 3])
@pytest.mark.parametrize("case", CASES)
def test_the_bits_are_those_of_one_process(case, processes):
    assert fingerprint(run_case(case, processes=processes)) == expected(case)


@pytest.mark.parametrize("where", [{"copy": "eager"}, {"copy": "lazy"}, {"threads": 3}])
def test_copy_modes_and_threads_on_shards_change_nothing(where):
    assert fingerprint(run_case("mot", processes=2, **where)) == expected("mot")


@pytest.mark.parametrize("replicates", [2, 12])
def test_replicates_report_in_order_and_may_die(replicates):
    def run(**where):
        records = []
        options = {"particles": 3, "seed": 2, "replicates": replicates, "on_step": records.append}
        result = lz.run(Doomed(), [0, 0], **options, **where)
        return (
            fingerprint(result),
            len(result.particles),
            [(each.done, each.log_evidence) for each in records],
        )

    alone = run()
    assert run(processes=3) == alone
    assert replicates == 2 or len(alone[2]) < 2 * replicates


def test_a_simulation_is_the_same():
    model = LocalLevel()
    one, three = (lz.simulate(model, 5, seed=1, particles=7, processes=count) for count in (1, 3))
    assert (one.to_text(), one.reports, len(one.particles)) == (three.to_text(), three.reports, 7)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["python", "compiled"])
def test_traffic_is_flat_and_sharing_survives(engine):
    options = {"particles": 64, "seed": 1, "engine": engine}
    short, long = (lz.run(Walk(), DATA[:steps], processes=2, **options) for steps in (500, 5000))
    assert 0 < long.memory.bytes_moved / 5000 < 1.25 * short.memory.bytes_moved / 500
    alone = lz.run(Walk(), DATA, **options)
    # To send its final particles, a compiled shard holds them as Python's objects too.
    peak = (long if engine == "python" else long.steps[-1]).memory.peak_objects
    assert peak <= 2 * alone.memory.peak_objects
    assert long.memory.live_objects <= 2 * alone.memory.live_objects


def history(particle):
    node = particle.last
    while node is not None:
        yield node.value
        node = node.previous


def test_the_final_particles_come_back_sharing_their_past():
    alone = lz.run(Walk(), DATA[:200], particles=64, seed=1, engine="python")
    before = lz.memory_stats().live_objects
    spread = lz.run(Walk(), DATA[:200], particles=64, seed=1, processes=3, engine="python")
    assert lz.memory_stats().live_objects - before < 1.2 * alone.memory.live_objects
    spread.particles[0].last.previous.previous.value = alone.particles[0].last.previous.previous.value = 99
    assert [list(history(each)) for each in spread.particles] == [
        list(history(each)) for each in alone.particles
    ]
    bare = run_without_particles(Walk(), DATA[:200], particles=64, seed=1, processes=3)
    assert (bare.particles, fingerprint(bare)) == ([], fingerprint(alone))


@pytest.mark.slow
@pytest.mark.parametrize(("links", "megabytes"), [(1_000_000, 0), (0, 200)])
def test_a_large_particle_moves_whole(links, megabytes):
    result = run_without_particles(
        Heir(links=links, megabytes=megabytes), [0, 0], particles=2, seed=1, processes=2
    )
    ends = [{name: values[-1] for name, values in each["values"].items()} for each in result.samples()]
    assert [(end["length"], end["cells"]) for end in ends] == [(links, megabytes << 17)] * 2
    assert ends[0]["process"] != ends[1]["process"]
    assert result.memory.objects_moved > links
    assert result.memory.bytes_moved > megabytes << 20


def test_arrays_go_with_the_message_when_shared_memory_is_full(monkeypatch):
    reserve = os.posix_fallocate

    def up_to_64_megabytes(descriptor, start, size):
        if start + size > 64 << 20:
            raise OSError(errno.ENOSPC, "No space left on device")
        reserve(descriptor, start, size)

    monkeypatch.setattr(os, "posix_fallocate", up_to_64_megabytes)
    memory, small, large = SharedMemory.new(), np.arange(100_000.0), np.ones(200 << 17)
    assert len(encode(small, memory)) < 1000
    arrived = decode(encode([small, large], memory), memory)
    assert np.array_equal(arrived[0], small)
    assert np.array_equal(arrived[1], large)
    assert os.fstat(memory.descriptor).st_blocks * 512 < 4 << 20
    assert os.fstat(memory.descriptor).st_nlink == 0
    memory.close()


def test_balance_moves_only_the_surplus_and_each_family_once():
    rng = np.random.default_rng(0)
    for _ in range(300):
        shards, count = int(rng.integers(2, 6)), int(rng.integers(5, 400))
        homes = rng.integers(shards, size=count).astype(np.int32)
        ancestors = np.sort(rng.choice(count, count, p=rng.dirichlet(np.full(count, 0.3)))).astype(np.int32)
        placed, moves = place_children(homes, ancestors, shards)
        assert np.bincount(placed).max() <= -(-count // shards) * (1 + TOLERANCE)
        sent = [(move.sender, move.receiver, parent) for move in moves for parent in move.parents]
        needed = {(homes[a], home, a) for a, home in zip(ancestors, placed, strict=True) if homes[a] != home}
        assert sorted(sent) == sorted(needed)
        assert not {move.sender for move in moves} & {move.receiver for move in moves}
    nearly_even = np.repeat(np.int32([0, 1]), [505, 495])
    assert place_children(nearly_even, np.arange(1000, dtype=np.int32), 2)[1] == []


@pytest.mark.parametrize("model", [Faulty, Fragile])
def test_an_error_is_the_one_that_one_process_meets(model):
    for seed in range(5):
        errors = []
        for processes in (1, 3):
            with pytest.raises(lz.ModelError) as caught:
                lz.run(model(), DATA[:40], particles=20, seed=seed, processes=processes)
            errors.append((caught.value.to_json(), repr(caught.value.__cause__)))
        assert errors[0] == errors[1]


def test_state_that_cannot_be_sent_is_named():
    with pytest.raises(lz.CopyError, match=r"guard\.value"):
        lz.run(Locked(), DATA[:20], particles=20, seed=1, processes=2)


def test_processes_stay_warm_until_they_have_idled(monkeypatch):
    def used():
        result = lz.run(Walk(tells=True), [0.0], particles=2, seed=1, processes=2)
        return {sample["values"]["process"][0] for sample in result.samples()}

    first = used()
    assert len(first) == 2
    assert used() == first
    monkeypatch.setattr(local, "IDLE_SECONDS", 0.05)
    last, deadline = used(), time.monotonic() + 10
    while (
        left := [pid for pid in last if os.path.exists(f"/proc/{pid:.0f}")]
    ) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not left


@pytest.mark.parametrize("replicates", [1, 2])
def test_a_lost_worker_costs_no_bit_and_repeats_no_record(tmp_path, replicates):
    records, options = [], {"particles": 20, "seed": 1, "replicates": replicates}
    flag = tmp_path / "died"
    result = lz.run(Mortal(flag=str(flag)), DATA[:6], processes=2, on_step=records.append, **options)
    assert flag.exists()
    assert fingerprint(result) == fingerprint(lz.run(Walk(), DATA[:6], **options))
    assert [record.done for record in records] == list(range(1, 6 * replicates + 1))


def test_a_collection_that_frees_what_a_parcel_left_out_costs_no_bit(monkeypatch):
    attempt, wholes, records = coordinator._attempt, [], []

    def watched(calls, task, whole, fetching):
        wholes.append(whole)
        return attempt(calls, task, whole, fetching)

    monkeypatch.setattr(coordinator, "_attempt", watched)
    options = {"particles": 8, "seed": 1}
    result = lz.run(Littering(), DATA[:20], processes=2, on_step=records.append, **options)
    assert wholes == [False, True]
    assert fingerprint(result) == fingerprint(lz.run(Walk(), DATA[:20], **options))
    assert [record.done for record in records] == list(range(1, 21))


def test_a_worker_that_always_dies_fails_the_run_with_the_cause():
    with pytest.raises(WorkerError, match=r"3 attempts.*signal 9"):
        lz.run(Mortal(), DATA[:6], particles=20, seed=1, processes=2)
