"""JSON that the server passes on without parsing it: megabytes of it would hold up every other request."""

import json
import secrets
from dataclasses import dataclass
from typing import Any, Self

LARGE_BYTES = 100_000


@dataclass(frozen=True)
class Verbatim:
    """A value as `json.dumps` writes it. Its length is that of the text."""

    text: bytes
    with_sorted_keys: bytes | None = None  # where that is known

    @classmethod
    def of(cls, value: object) -> Self:
        text = json.dumps(value).encode()
        return cls(text, json.dumps(value, sort_keys=True).encode() if b"{" in text else text)

    def __len__(self) -> int:
        return len(self.text)


def loads(text: bytes) -> Any:
    """The value if it is small."""
    return Verbatim(text) if len(text) > LARGE_BYTES else json.loads(text)


def dumps(value: object, *, sort_keys: bool = False) -> bytes:
    """As `json.dumps` would write the value if each Verbatim in it had been parsed."""
    texts: list[bytes] = []
    mark = secrets.token_hex(16)

    def stand_in(each: object) -> str:
        if not isinstance(each, Verbatim):
            raise TypeError(f"a {type(each).__name__} is not JSON")
        if sort_keys:
            texts.append(each.with_sorted_keys or json.dumps(json.loads(each.text), sort_keys=True).encode())
        else:
            texts.append(each.text)
        return mark

    rest = json.dumps(value, sort_keys=sort_keys, default=stand_in).encode()
    if not texts:
        return rest
    between = rest.split(f'"{mark}"'.encode())
    return b"".join([part for pair in zip(between, [*texts, b""], strict=True) for part in pair])
