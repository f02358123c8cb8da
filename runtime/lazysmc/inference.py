"""The modules that pickles from lazysmc 0.1.0 name, under those names. Only `pickle` imports this."""

import sys

from lazysmc.api import forecast, live, run, simulate
from lazysmc.methods import composed
from lazysmc.modelling import clock, model, program
from lazysmc.population import replay
from lazysmc.results import ancestry, ancestry_builder, archive, result, summary

_RENAMED = {"draws": replay, "genealogy": ancestry_builder, "options": composed, "simulation": simulate}
_MOVED = [ancestry, archive, clock, forecast, live, model, program, result, run, summary]

for _name, _module in [*_RENAMED.items(), *((each.__name__.rpartition(".")[2], each) for each in _MOVED)]:
    sys.modules[f"{__name__}.{_name}"] = _module
