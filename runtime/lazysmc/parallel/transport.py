"""How the coordinator reaches its shards. A transport carries bytes and knows nothing of filters."""

from typing import Protocol


class WorkerLost(Exception):
    """A shard's process has died or cannot be reached. The message gives the cause."""


class Transport(Protocol):
    """One attempt's line to `size` shards, each a fresh `ShardServer()` whose `handle` maps bytes to bytes.

    A shard has at most one request under way. Parcels travel inside requests and replies.
    """

    size: int

    def send(self, shard: int, request: bytes) -> None:
        """Start `handle(request)` on a shard, without waiting for it. Raises WorkerLost."""

    def receive(self) -> tuple[int, bytes]:
        """Wait for any request under way, and return its shard and reply. Raises WorkerLost; never hangs."""

    def close(self) -> None:
        """Let go of the shards at once, also with requests under way. Each server's `close` should be called."""
