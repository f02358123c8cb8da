"""The options of PMMH."""

from dataclasses import dataclass

from lazysmc.errors import SettingError
from lazysmc.methods.shared.options import TIME_LIMIT, PriorSettings, Sweeps, TimeLimit, Warmup
from lazysmc.options import derived


@dataclass(frozen=True, kw_only=True)
class PmmhSettings(PriorSettings):
    sweeps: Sweeps = 1000
    warmup: Warmup = derived("half as many as it keeps", lambda _, settings: (settings.sweeps + 1) // 2)
    time_limit: TimeLimit = TIME_LIMIT

    def __post_init__(self) -> None:
        if not self.warmup:
            raise SettingError("pmmh needs a warmup of at least 1, in which it finds a start", field="warmup")

    @property
    def passes(self) -> int:
        return self.warmup + self.sweeps
