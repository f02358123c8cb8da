"""The options of all methods, composed into what a caller may ask for. There, None leaves one to its default.

Type checkers cannot follow this, and read `option_types.pyi`, which `make generate` writes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING
from typing import Annotated, Any, Literal, NoReturn, TypedDict, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, GetCoreSchemaHandler, GetJsonSchemaHandler, create_model
from pydantic_core import core_schema

from lazysmc.methods.registry import DECLARED, METHODS, Declared
from lazysmc.options import AUTO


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


class _OrAuto:
    """Lets "auto" pass. A union would give two messages for one fault."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return core_schema.no_info_wrap_validator_function(
            lambda value, validate: value if isinstance(value, str) and value == AUTO else validate(value),
            handler(source),
            serialization=core_schema.plain_serializer_function_ser_schema(lambda value: value),
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        return {"anyOf": [handler(schema["schema"]), {"type": "string", "enum": [AUTO]}]}


def _type(name: str, declared: Declared) -> Any:
    hint: Any = Literal[tuple(METHODS)] if name == "method" else declared.hint
    hint = Annotated[hint, _OrAuto()] if declared.option.automatic else hint
    return hint | None if declared.constant is MISSING else hint


def _field(name: str, declared: Declared) -> Any:
    default = None if declared.constant is MISSING else declared.constant
    return _type(name, declared), Field(default=default, description=declared.description)


def _keyword(hint: Any) -> Any:
    """The type of what a caller may pass, which is wider than what it is validated into."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        inner = _keyword(arguments[0])
        return inner | Literal["auto"] if isinstance(arguments[-1], _OrAuto) else inner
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
