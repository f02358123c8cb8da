"""Finding jobs by words. SQLite's LIKE would read % and _ as patterns, and knows the case of ASCII alone."""

import unicodedata

_JOB_HAS = (
    "instr(id, ?) OR instr(fold(model), ?) OR instr(fold(name), ?) "
    "OR dataset IN (SELECT id FROM datasets WHERE instr(fold(json_extract(info, '$.name')), ?))"
)


def fold(text: str | None) -> str | None:
    """The same for texts that differ only in case, or in how their accents are encoded."""
    return text and unicodedata.normalize("NFKC", unicodedata.normalize("NFKD", text).casefold())


def job_conditions(search: str | None) -> list[tuple[str, list[str]]]:
    """A job must have each word somewhere. For `Database.page`."""
    return [(_JOB_HAS, [word] * _JOB_HAS.count("?")) for word in set((fold(search) or "").split())]
