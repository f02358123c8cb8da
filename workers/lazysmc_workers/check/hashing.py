"""Repeats a trial in a new process, since a process cannot change its hash seed."""

import os
import sys
from multiprocessing.connection import Connection

from lazysmc import Series
from lazysmc.errors import LazySMCError
from lazysmc.parallel.spawn import Process
from lazysmc_workers import catalog
from lazysmc_workers.check.trial import Digests, run_trial
from lazysmc_workers.specs import JobSpec


def digests_under(hash_seed: int, spec: JobSpec, data: Series, steps: int) -> Digests:
    # Not a worker's environment: another number of BLAS threads could change the bits too.
    process = Process(__name__, os.environ | {"PYTHONHASHSEED": str(hash_seed)}, path=sys.path, quiet=True)
    try:
        process.connection.send((spec, data, steps))
        answer: Digests | str = process.connection.recv()
    except (EOFError, OSError):
        answer = f"it ended with {process.cause()}"
    finally:
        process.end()
        process.connection.close()
    if isinstance(answer, str):
        raise LazySMCError(answer)
    return answer


def main(connection: Connection) -> None:
    try:
        spec, data, steps = connection.recv()
        connection.send(run_trial(catalog.resolve(spec.model), spec, data, steps, spec.copy).digests)
    except Exception as error:
        connection.send(f"{type(error).__name__}: {error}")
