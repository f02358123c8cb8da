"""Runs a model's `update_parameters` between two sweeps of particle Gibbs."""

from collections.abc import Sequence

from lazysmc.jsonable import to_jsonable
from lazysmc.memory import Heap, deep_copies, plain
from lazysmc.memory._seals import seal_of, seed_particle
from lazysmc.modelling.clock import Surroundings
from lazysmc.modelling.model import Model
from lazysmc.modelling.model_errors import model_error
from lazysmc.modelling.parameters import parameter_names
from lazysmc.modelling.sharing import share_parameters
from lazysmc.options import CopyMode
from lazysmc.random import Trace


def next_prototype(
    prototype: Model, drawn: Model, key: int, copy: CopyMode, surroundings: Surroundings
) -> Model:
    """Return the prototype with the parameters that a copy of the drawn particle chooses."""
    model = type(prototype)
    if model.update_parameters is Model.update_parameters:
        return prototype
    trace = Trace(key)
    trace.surroundings = surroundings
    trace.delayed, trace.modelling = False, True  # a parameter is a value
    with Heap(copy), trace:
        particle, updated = (deep_copies(each, 1, finish=True)[0] for each in (drawn, prototype))
        try:
            seed_particle(particle, key)
            changed = _update(particle)
            if trace.log_weight != 0:
                raise ValueError("the parameter step has no weight; call observe and factor from step()")
            if changed:
                given = {name: changed.get(name, getattr(updated, name)) for name in parameter_names(model)}
                valid = model.validate_parameters(
                    {name: value if seal_of(value) else plain(value) for name, value in given.items()}
                )
                share_parameters(valid.values())
                for name in changed:
                    setattr(updated, name, valid[name])
        except Exception as error:
            raise model_error(error, model, "update_parameters") from error
        fresh: Model = deep_copies(updated, 1, finish=True)[0]
        return fresh


def prototype_behind(drawn: Model, prototype: Model, stepped: Sequence[Model]) -> Model:
    """The prototype of the sweep that drew this particle.

    Particles that were `stepped` from `prototype` show which parameters are only where a state starts from.
    """
    behind: Model = deep_copies(prototype, 1, finish=True)[0]
    for name in parameter_names(type(prototype)):
        given = _contents(getattr(prototype, name))
        if _contents(value := getattr(drawn, name, None)) != given and all(
            _contents(getattr(each, name, None)) == given for each in stepped
        ):
            setattr(behind, name, value)
    return behind


def _update(particle: Model) -> dict[str, object]:
    """The parameters that the step changed. The rest may hold what `step` wrote, which must not carry over."""
    names = parameter_names(type(particle))
    before = dict(vars(particle))
    contents = {name: _contents(before.get(name)) for name in names}
    particle.update_parameters()
    changed = {}
    for name, value in vars(particle).items():
        assigned = name not in before or value is not before[name]
        if assigned and name not in names:
            raise ValueError(
                f"it set {name!r}, which is not a parameter and so cannot reach the next sweep; "
                f"annotate it on the class, as in `{name}: float = 1.0`"
            )
        if name in names and (assigned or _contents(value) != contents[name]):
            changed[name] = value
    return changed


def _contents(value: object) -> object:
    try:
        return to_jsonable(value)
    except TypeError:
        return repr(vars(value)) if hasattr(value, "__dict__") else None
