"""What a check has to say."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from lazysmc.errors import Obstacle

Kind = Literal[
    "outside-state", "shared-write", "random", "repeat", "copy-mode", "engine", "hash-seed", "failure"
]


def when(step: int | None) -> str:
    return "before step 0" if step is None else f"at step {step}"


@dataclass(frozen=True)
class Finding:
    kind: Kind
    place: str | None
    step: int | None  # the first; None is before step 0
    message: str


@dataclass(frozen=True)
class Cost:
    field: str
    microseconds: float  # to copy it lazily and read it once
    bytes: int  # of a full copy


@dataclass(frozen=True)
class Compiling:
    """How a run with engine="compiled" went. Nothing here is a fault."""

    engine: str  # that ended the run
    note: str | None
    obstacles: list[Obstacle]

    def to_json(self) -> dict[str, Any]:
        return {**asdict(self), "obstacles": [each._asdict() for each in self.obstacles]}

    def to_text(self) -> str:
        if not self.obstacles:
            if self.engine == "compiled":
                return "The model compiles to machine code." + (f" {self.note}." if self.note else "")
            return f"The model does not stay in machine code: {self.note}."
        lines = ["The model runs in Python. These lines keep it from compiling, which costs only speed:"]
        for each in self.obstacles:
            lines.append(f"  {each.file}, line {each.line}: {each.reason}")
            lines += [f"      {each.source}"] * bool(each.source) + [f"    {each.advice}"]
        return "\n".join(lines)


@dataclass
class Report:
    model: str
    particles: int
    steps: int
    seed: int
    findings: list[Finding] = field(default_factory=list)
    costs: list[Cost] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    compiling: Compiling | None = None  # unknown if the run fails

    def to_json(self) -> dict[str, Any]:
        return {
            "ok": not self.findings,
            **asdict(self),
            "compiling": self.compiling and self.compiling.to_json(),
        }

    def to_text(self) -> str:
        count = len(self.findings)
        verdict = f"{count} finding{'s' * (count > 1)}" if count else "no faults found"
        blocks = [
            f"{self.model}: {verdict} ({self.particles} particles, {self.steps} steps, seed {self.seed})"
        ]
        blocks += [f"{number}. {finding.message}" for number, finding in enumerate(self.findings, 1)]
        blocks += [f"Note: {note}" for note in self.notes]
        if self.compiling:
            blocks.append(self.compiling.to_text())
        if self.costs:
            width = max(len(cost.field) for cost in self.costs)
            rows = [
                f"  {c.field:{width}}  {c.microseconds:10,.1f} us  {c.bytes:13,} bytes" for c in self.costs
            ]
            title = "Fields that cost the most (time to copy and read once; size of a full copy):"
            blocks.append("\n".join([title, *rows]))
        return "\n\n".join(blocks)
