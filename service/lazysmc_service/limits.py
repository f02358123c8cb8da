"""The limits on one job, and the words in which they are refused."""

from lazysmc_workers.errors import Refused
from lazysmc_workers.jobs.messages import JobEnd
from lazysmc_workers.specs import JobSpec


def check_size(spec: JobSpec, rows: int | None, *, particles: int, steps: int) -> None:
    """`rows` is the length of the job's dataset. What only a run can tell, the scheduler checks."""
    if spec.priors:
        spec = spec.model_copy(update={"method": spec.method or "pmmh"}).filled()
    if (held := spec.particles * (spec.parameter_particles or 1)) > particles:
        message = describe(f"the job asks for {held:,} particles", "particles", particles)
        raise Refused({"field": "particles", "message": message})
    length = spec.steps or rows or (len(spec.data) if isinstance(spec.data, list) else 1)
    if (total := length * spec.passes * spec.replicates) > steps:
        field = "steps" if spec.steps else "dataset" if spec.dataset else "data"
        if length <= steps:
            field = "sweeps" if spec.sweeps else "replicates"
        raise Refused({"field": field, "message": describe(count_steps(total), "steps", steps)})


def count_steps(total: int) -> str:
    return f"the job has {total:,} steps, counting every sweep and replicate"


def describe(what: str, name: str, limit: float, unit: str = "") -> str:
    return f"{what}; this server's limit is {limit:,.12g}{unit} (--max-{name})"


def exceeded(what: str, name: str, limit: float, unit: str = "") -> JobEnd:
    error = {"type": "LimitExceeded", "message": describe(what, name, limit, unit), "limit": f"max-{name}"}
    return JobEnd(status="failed", error=error)
