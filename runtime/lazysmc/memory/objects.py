"""The base class of lazily copied objects."""

from typing import TYPE_CHECKING, Any, Self, SupportsIndex

from lazysmc.memory import copying, pickling
from lazysmc.memory._object import Fields, delete_attribute, read_fields, write_attribute


class Object(Fields):
    """An ordinary class, except that `deep_copy` shares its instances between copies until one writes to them."""

    __slots__ = ()

    if not TYPE_CHECKING:  # a type checker would take these as leave to assign any attribute
        __setattr__ = write_attribute
        __delattr__ = delete_attribute

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if hasattr(cls, "__del__"):
            raise TypeError(
                f"{cls.__name__} cannot have __del__: a lazily copied object has no one moment of death"
            )

    def __getstate__(self) -> Any:
        return read_fields(self)

    def __copy__(self) -> Self:
        return copying.shallow_copy(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return copying.eager_copy(self, memo)

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        return pickling.reduce(self)
