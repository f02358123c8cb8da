"""The modules that pickles from lazysmc 0.1.0 name, under those names. Only `pickle` imports this."""

import sys

from lazysmc.api import forecast, live, run, simulate
from lazysmc.methods import composed
from lazysmc.modelling import clock, model, program
from lazysmc.population import replay
from lazysmc.results import ancestry, ancestry_builder, archive, result, summary

_MOVED = {
    "ancestry": ancestry,
    "archive": archive,
    "clock": clock,
    "draws": replay,
    "forecast": forecast,
    "genealogy": ancestry_builder,
    "live": live,
    "model": model,
    "options": composed,
    "program": program,
    "result": result,
    "run": run,
    "simulation": simulate,
    "summary": summary,
}
sys.modules.update({f"{__name__}.{name}": module for name, module in _MOVED.items()})
