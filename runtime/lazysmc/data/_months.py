"""The names of months and weekdays, from the Unicode CLDR by way of Babel."""

import functools
import unicodedata
from collections.abc import Collection

# Common ones. Some others, such as Croatian, give the same names to other months.
_LANGUAGES = "de de_AT fr es it pt nl sv da nb fi pl cs sk hu ro tr ru uk el id ca"
_ENGLISH = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_SPREADSHEETS = {"de": {"mrz": 3}, "de_AT": {"mrz": 3}, "es": {"set": 9}, "nl": {"maa": 3}}


def _bare(word: str) -> str:
    """Without case and accents, which people and code pages lose."""
    letters = unicodedata.normalize("NFKD", word.casefold().replace("ı", "i"))
    return "".join(filter(str.isalpha, letters))


def _with_short_forms(names: Collection[tuple[str, int]]) -> dict[str, int]:
    meanings: dict[str, set[int]] = {}
    for name, number in names:
        for length in (3, 4, 5):
            meanings.setdefault(_bare(name)[:length], set()).add(number)
    short = {name: min(numbers) for name, numbers in meanings.items() if len(numbers) == 1}
    return short | {_bare(name): number for name, number in names}


ENGLISH_MONTHS = _with_short_forms([(name, place + 1) for place, name in enumerate(_ENGLISH.split())])
ENGLISH_WEEKDAYS = _with_short_forms([(name, place + 1) for place, name in enumerate(_WEEKDAYS.split())])


@functools.cache
def _languages() -> list[dict[str, int]]:
    from babel.dates import get_month_names  # slow to load, and few files need it

    return [
        _with_short_forms(
            [
                (name.split()[-1].removeprefix("d’"), number)
                for width in ("wide", "abbreviated")
                for context in ("format", "stand-alone")
                for number, name in get_month_names(width, context, language).items()
            ]
        )
        | _SPREADSHEETS.get(language, {})
        for language in _LANGUAGES.split()
    ]


def month_numbers(words: Collection[str], *, foreign: bool = True) -> dict[str, int]:
    """Those of the words that are months, in the languages that know most of them and where these agree."""
    bare = {word: _bare(word) for word in words}
    english = {word: ENGLISH_MONTHS[name] for word, name in bare.items() if name in ENGLISH_MONTHS}
    if len(english) == len(bare) or not foreign:
        return english
    known = [{word: names[name] for word, name in bare.items() if name in names} for names in _languages()]
    most = max(map(len, [english, *known]))
    first, *others = (each for each in (english, *known) if len(each) == most)
    return {word: x for word, x in first.items() if all(other.get(word, x) == x for other in others)}
