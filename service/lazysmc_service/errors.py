"""Why the server turns a request down. `problems.py` gives each its status."""


class NotFound(Exception):
    def __init__(self, noun: str, key: str) -> None:
        super().__init__(f"there is no {noun} {key!r}")


class Conflict(Exception):
    """The job, dataset or filter, as it stands, does not allow this."""


class NeedsReplay(Conflict):
    def __init__(self) -> None:
        super().__init__("the job has kept no particles that can be used, and would have to run again")


class QueueFull(Exception):
    def __init__(self, limit: int) -> None:
        super().__init__(
            f"the queue is full; this server's limit is {limit:,} waiting jobs (--max-queue) for each token"
        )
