import asyncio
import os
from pathlib import Path

import psutil
import pytest

from lazysmc_service.errands.handle import Errands
from lazysmc_service.errors import NotFound
from lazysmc_workers.errors import Unavailable
from tests.service import errand_work as work
from tests.service.harness import is_alive, wait_for


@pytest.fixture(scope="module")
def errands():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
        errands = Errands()
        yield errands
        errands.close()


async def joined(chunks):
    return b"".join([chunk async for chunk in chunks])


@pytest.mark.parametrize("small", [False, True])
def test_values_streams_and_errors_are_the_same_in_either_place(errands, small):
    assert (asyncio.run(errands.call(work.own_id, small=small)) == os.getpid()) == small
    content = os.urandom(3_000_000)
    assert asyncio.run(errands.call(work.reverse, content, small=small)) == content[::-1]
    for most in (0, 50_000):
        whole = "".join(work.count(most)).encode()
        assert asyncio.run(joined(errands.chunks(work.count, most, small=small))) == whole
    with pytest.raises(NotFound, match="there is no job 'a1'"):
        asyncio.run(errands.call(work.refuse, small=small))


def test_a_stream_whose_process_dies_does_not_end_as_a_whole_one(errands):
    with pytest.raises(Unavailable, match="ended"):
        asyncio.run(joined(errands.chunks(work.die_midway)))


def test_an_errand_holds_up_no_other_and_ends_when_nobody_waits_for_it(errands, tmp_path):
    note = tmp_path / "id"

    async def abandon():
        hanging = asyncio.create_task(errands.call(work.hang, str(note)))
        await asyncio.to_thread(wait_for, lambda: note.exists() and note.read_text())
        assert await errands.call(work.reverse, b"ab") == b"ba"
        hanging.cancel()

    asyncio.run(abandon())
    wait_for(lambda: not is_alive(int(note.read_text())))


def test_a_helper_that_was_killed_is_replaced(errands):
    helper = psutil.Process(asyncio.run(errands.call(os.getppid)))
    helper.kill()
    wait_for(lambda: not helper.is_running())
    assert asyncio.run(errands.call(os.getppid)) != helper.pid
