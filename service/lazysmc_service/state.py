"""The state folder: everything that a server keeps."""

import fcntl
import re
import secrets
from pathlib import Path

from lazysmc.errors import ServiceError
from lazysmc.files import PARTIAL, whole_file
from lazysmc_service.reserve import Reserve
from lazysmc_workers.jobs.ending import ending_file

DATABASE, RESERVE = "lazysmc.sqlite", "reserve"


class StateFolder:
    """Held by one server at a time: a second would run the first one's jobs again."""

    def __init__(self, root: Path) -> None:
        self.root = root.absolute()
        self.database = self.root / DATABASE
        self.token = self.root / "token"
        self.datasets = self.root / "datasets"
        self.results = self.root / "results"
        self.checkpoints = self.root / "checkpoints"
        self.reserve = Reserve(self.root / RESERVE)
        try:
            for folder in (self.root, self.datasets, self.results, self.checkpoints):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = (self.root / "lock").open("a")
        except OSError as error:
            raise ServiceError(f"cannot use the state folder {root}: {error.strerror}") from error
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._lock.close()
            raise ServiceError(f"another server is using the state folder {root}") from None
        for folder in (self.datasets, self.results):
            for leftover in folder.glob(f"{PARTIAL}*"):
                leftover.unlink()

    def dataset(self, name: str) -> Path:
        """By the hash of its content; or by the id of the simulation that is making it."""
        return self.datasets / name

    def ancestry(self, job_id: str) -> Path:
        return self.results / f"{job_id}.npz"

    def ending(self, job_id: str) -> Path:
        return ending_file(self.ancestry(job_id))

    def results_of(self, job_id: str) -> list[Path]:
        return [*self.results.glob(f"{job_id}.*")]

    def discard_attempt(self, job_id: str) -> None:
        """What an attempt that did not succeed has written, or begun to, but for its checkpoint."""
        folders = self.results, self.datasets, self.checkpoints
        begun = [file for folder in folders for file in folder.glob(f"{PARTIAL}{job_id}*")]
        for file in (*begun, *self.results_of(job_id), self.dataset(job_id)):
            file.unlink(missing_ok=True)

    def sweep(self, *, datasets: set[str], results: set[str]) -> None:
        """Remove our files that the store does not know: a kill can fall between a file and its row."""
        any_id = "[0-9a-f]" * 16
        for files, known in (
            (self.datasets.glob(any_id), datasets),
            (self.datasets.glob(any_id * 4), datasets),
            (self.results.glob(f"{any_id}.npz"), results),
            (self.results.glob(f"{any_id}.*.npz"), results),
            (self.results.glob(f"{any_id}.ending"), results),
        ):
            for file in files:
                if file.name.partition(".")[0] not in known:
                    file.unlink()

    def close(self) -> None:
        self._lock.close()


def load_token(given: str | None, path: Path) -> str:
    """The token that was given, or else the stored one, which the first start makes."""
    if not given and not path.exists():
        with whole_file(path) as scratch:
            scratch.write_text(secrets.token_urlsafe(32) + "\n")
    if not given and path.stat().st_mode & 0o077:  # written by hand, or restored from a copy
        try:
            path.chmod(0o600)
        except OSError as error:
            raise ServiceError(f"others can read {path}, and it cannot be made private: {error}") from error
    token = (given or path.read_text(errors="replace")).strip()
    if not re.fullmatch(r"[!-~]+", token):
        source = "LAZYSMC_TOKEN" if given else path
        raise ServiceError(f"the token in {source} must be one word of printable ASCII")
    return token
