"""Shares a server's cores between its jobs."""

from collections.abc import Sequence

from lazysmc_workers.jobs.messages import Grant

MOST_THREADS = 64  # in each process of a job


def fair_share(asked: int, free: int, waiting: Sequence[int]) -> int:
    """The most cores that leave each waiting job as many, or all that it asks for. Never less than one."""
    for share in range(min(asked, free), 1, -1):
        if share + sum(min(other, share) for other in waiting) <= free:
            return share
    return 1


def grant(
    processes: int | None, threads: int | None, *, cores: int | None, free: int, waiting: Sequence[int]
) -> Grant:
    """What a job gets of what it asks for. `cores` is None on a cluster, which places the shards itself."""
    given = Grant(processes=processes, threads=min(threads or 1, MOST_THREADS), notes=[])
    if cores is not None:
        asked = processes or 1
        given["processes"] = share = fair_share(asked, free, waiting)
        if share < asked:
            others = ", which other jobs share" if share < cores else ""
            given["notes"].append(
                f"the job asked for {asked} processes and got {share}: "
                f"the server's budget is {cores} core{'s' * (cores > 1)}{others}"
            )
    if threads and threads > MOST_THREADS:
        given["notes"].append(
            f"the job asked for {threads} threads and got {MOST_THREADS}, the server's limit"
        )
    return given
