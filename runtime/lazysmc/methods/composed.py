"""The options of all methods, composed into what a caller may ask for. There, None leaves one to its default.

Type checkers cannot follow this, and read `option_types.pyi`, which `make generate` writes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING
from typing import Annotated, Any, Literal, NoReturn, TypedDict, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, create_model

from lazysmc.methods.registry import DECLARED, METHODS, Declared


class _Hidden:
    def __get__(self, *_: object) -> NoReturn:
        raise AttributeError


class _Base(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle lacks the options that were added since."""
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})


# Otherwise pydantic warns that the option hides its own deprecated method, and before 2.12 takes that
# method for the option's default in a subclass.
_Base.copy = _Hidden()


def _type(name: str, declared: Declared) -> Any:
    hint = Literal[tuple(METHODS)] if name == "method" else declared.hint
    return hint | None if declared.constant is MISSING else hint


def _field(name: str, declared: Declared) -> Any:
    default = None if declared.constant is MISSING else declared.constant
    return _type(name, declared), Field(default=default, description=declared.description)


def _keyword(hint: Any) -> Any:
    """The type of what a caller may pass, which is wider than what it is validated into."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return _keyword(arguments[0])
    if type(None) in arguments:
        return _keyword(Union[tuple(each for each in arguments if each is not type(None))]) | None  # noqa: UP007
    return {dict: Mapping[str, object], list: Sequence[arguments[:1]]}.get(origin, hint)


Options = create_model(
    "Options",
    __base__=_Base,
    __module__=__name__,
    __doc__="How a model is run.",
    **{name: _field(name, declared) for name, declared in DECLARED.items()},
)
Keywords = TypedDict(
    "Keywords", {name: _keyword(_type(name, declared)) for name, declared in DECLARED.items()}, total=False
)
