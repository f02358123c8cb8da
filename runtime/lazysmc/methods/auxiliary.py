"""The auxiliary filter: resample by weight times look-ahead, and divide the look-ahead out afterwards."""

import math

from lazysmc.errors import SettingError
from lazysmc.filtering.advance import Advance, Advanced, Step
from lazysmc.methods.shared.one_pass import one_pass
from lazysmc.modelling.model import Model
from lazysmc.options import RunSettings
from lazysmc.population.protocol import LookingAhead, Population, able
from lazysmc.weights import Weights


class Auxiliary(Advance):
    def __call__(self, population: Population, step: Step) -> Advanced:
        if step.moment.observation is None:
            return super().__call__(population, step)
        ahead = able(population, LookingAhead).look_ahead(step.moment)
        tilted = Weights.of(step.weights.logs + ahead)
        if tilted.log_mean == -math.inf:
            return Advanced(None, tilted.logs, 0.0, {})
        parents, log_weights, banked = None, step.weights.logs, 0.0
        if self.is_due(tilted):
            parents = self.resample(population, step, tilted)
            log_weights, banked = -ahead[parents], tilted.log_mean
        terms, reported = population.propagate(step.moment)
        return Advanced(parents, log_weights + terms, banked, reported)


def _check(model: type[Model], _: RunSettings) -> None:
    if model.look_ahead is Model.look_ahead:
        message = f"the auxiliary filter needs {model.__name__} to have a method look_ahead(self, t, y)"
        raise SettingError(message, field="method")


METHOD = one_pass(
    name="auxiliary",
    title="auxiliary filter",
    description="For a model whose look_ahead can tell before a step which particles will fit.",
    settings=RunSettings,
    check=_check,
    advance=Auxiliary,
)
