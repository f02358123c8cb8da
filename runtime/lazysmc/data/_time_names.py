"""Which names of columns speak of time."""

import re
import unicodedata
from typing import NamedTuple

from lazysmc.data._column import key

_WORDS = {
    "date": "date dates datetime ds datum fecha päivämäärä tarih дата 日期 日付 年月日 날짜",
    "time": "time timestamp epoch zeit uhrzeit zeitpunkt tijd время 时间 時間 時刻",
    "step": "t timestep step period frame periode periodo zeitraum",
    "year": "year yr jahr annee anio anno jaar год 年 年份 년",
    "quarter": "quarter qtr quartal trimestre kwartaal",
    "month": "month yearmonth yyyymm monat mois mese maand месяц 月 月份 年月 월",
    "week": "week wk epiweek isoweek yearweek yyyyww weeknumber weekno weeknum woche kalenderwoche "
    "meldewoche semaine semana settimana vecka viikko tydzien неделя 周 週",
    "day": "day doy dayofyear jour giorno 日 일",
    "hour": "hour stunde heure",
    "minute": "minute",
    "second": "second",
    "index": "index idx row # unnamed0",
}
# These may as well name a measurement, such as kilowatts, or a duration.
_WEAK_WORDS = {
    "date": "data dato dt",
    "time": "times temps tempo tiempo",
    "season": "season saison temporada stagione seizoen",
    "year": "years ano ar rok",
    "month": "months mes mo",
    "week": "weeks kw uge uke",
    "day": "days tag dia dag dy",
    "hour": "hours hora hr",
    "minute": "minutes",
    "second": "seconds sec",
}
_WEAK = {word: unit for unit, words in _WEAK_WORDS.items() for word in words.split()}
_ENDINGS = {"datum": "date", "jahr": "year", "monat": "month", "woche": "week"}  # of German compounds
_PREFERRED = ("week", "quarter", "month", "date", "season", "day", "year", "hour", "minute", "second")
_RATES = frozenset(["per", "pro", "par", "por", "this", "last", "previous", "next", "avg", "average", "mean"])


class TimeName(NamedTuple):
    unit: str
    is_exact: bool  # it is that word, as against a phrase with it


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFD", text.casefold())
    return unicodedata.normalize("NFC", "".join(each for each in letters if not unicodedata.combining(each)))


_UNITS = {_plain(word): unit for unit, words in _WORDS.items() for word in words.split()}


def time_name(name: str) -> TimeName | None:
    without_unit = re.sub(r"\s*[(\[].*[)\]]$|[ _](?:s|ms|sec|min|h|days|utc)$", "", name.lower())
    if unit := _UNITS.get(key(_plain(name))) or _UNITS.get(key(_plain(without_unit))):
        return TimeName(unit, True)
    words = re.findall(r"[^\W\d_]+", _plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
    units = {_UNITS.get(word) or _WEAK.get(word) for word in words if word != "t"} - {None, "index"}
    units |= {unit for word in words for ending, unit in _ENDINGS.items() if word.endswith(ending)}
    if not units or _RATES.intersection(words):
        return None
    return TimeName(next((unit for unit in _PREFERRED if unit in units), "time"), False)


def is_time_name(name: str) -> bool:
    found = time_name(name)
    return found is not None and found.is_exact
