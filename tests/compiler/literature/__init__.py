"""Models from the state-space literature, in many styles and with no regard for the compiler. The data are made up."""

from collections.abc import Callable
from dataclasses import dataclass, field

import lazysmc as lz
from tests.compiler.literature import ecology, epidemics, finance, physics, regimes, tracking

STEPS = 24


@dataclass(frozen=True)
class Case:
    model: Callable[[], lz.Model]
    data: Callable[[], object]
    options: dict = field(default_factory=dict)
    exact: bool = True  # False where numpy's arithmetic allows a difference in rounding


def simulated(model, *, ragged=False, times=None):
    """Data from the model with two steps missing and, if `ragged`, some single components too."""

    def data():
        rows = list(lz.simulate(model(), STEPS, seed=7).data)
        if ragged:
            rows[3], rows[11] = (None, *rows[3][1:]), (*rows[11][:-1], None)
        rows[5] = rows[17] = None
        return lz.Series(rows, times=times)

    return data


def case(model, data=None, *, exact=True, ragged=False, **options):
    return Case(model, data or simulated(model, ragged=ragged), options, exact)


def months():
    return [t + t // 5 + 0.5 * (t % 2) for t in range(STEPS)]


def growth_rates():
    first = [2.1, 1.4, 0.3, 1.0, -0.6, -1.3, -0.2, None, 1.7, 1.2, 2.0, 0.8]
    return [*first, 0.9, 0.1, 1.3, -0.4, -1.1, -1.6, 0.5, 1.9, None, 1.1, 0.7, 1.5]


def rolls():
    return [int(face) for face in "315246125366616626646213"]


def disasters():
    return [4, 5, 4, 1, 0, 4, 3, 4, None, 6, 3, 3, 1, 0, 1, 1, 0, 0, 2, 1, 0, None, 1, 0]


def quarters():
    season = (-1.7, 0.9, 0.8, 0.1)
    return [None if t == 9 else season[t % 4] + 0.1 * (t % 3) + 1.2 * (t > 13) for t in range(STEPS)]


def ring():
    made = lz.simulate(physics.Lorenz96(), data=[None] * STEPS, seed=7)
    rows = [tuple(round(float(v), 1) for v in report["x"][::2]) for report in made.reports]
    rows[3], rows[5] = (None, *rows[3][1:]), None
    return rows


CASES = {
    "volatility": case(finance.Volatility),
    "heavy_tails": case(finance.HeavyTails),
    "learnt_volatility": case(finance.LearntVolatility, method="particle-gibbs", sweeps=4),
    "jumps": case(finance.Jumps),
    "short_rate": case(finance.ShortRate, simulated(finance.ShortRate, ragged=True, times=months())),
    "multifractal": case(finance.Multifractal, resampling="stratified"),
    "factor_volatility": case(finance.FactorVolatility, ragged=True, exact=False),
    "ricker": case(ecology.Ricker, exact=False),
    "blowflies": case(ecology.Blowflies),
    "surplus_production": case(ecology.SurplusProduction),
    "lapwings": case(ecology.Lapwings, resampling="residual"),
    "open_population": case(ecology.OpenPopulation, ragged=True),
    "elk": case(ecology.Elk, ragged=True),
    "wright_fisher": case(ecology.WrightFisher, exact=False),
    "ebola": case(epidemics.Ebola, ragged=True),
    "seasonal_sir": case(epidemics.SeasonalSIR),
    "renewal": case(epidemics.Renewal, exact=False),
    "reed_frost": case(epidemics.ReedFrost),
    "lotka_volterra": case(epidemics.LotkaVolterra),
    "aftershocks": case(epidemics.Aftershocks),
    "growth": case(tracking.Growth, resampling="multinomial", ess_threshold=1.0),
    "guided_growth": case(tracking.GuidedGrowth),
    "bearings_only": case(tracking.BearingsOnly, exact=False),
    "manoeuvres": case(tracking.Manoeuvres, exact=False),
    "robot": case(tracking.Robot, ragged=True),
    "terrain_navigation": case(tracking.TerrainNavigation),
    "business_cycle": case(regimes.BusinessCycle, growth_rates),
    "casino": case(regimes.Casino, rolls),
    "well_log": case(regimes.WellLog),
    "coal_mining": case(regimes.CoalMining, disasters),
    "seasonal": case(regimes.Seasonal, quarters),
    "lorenz63": case(physics.Lorenz63),
    "lorenz96": case(physics.Lorenz96, ring, exact=False),
    "catchment": case(physics.Catchment),
    "place_cells": case(physics.PlaceCells, ragged=True, exact=False),
}
