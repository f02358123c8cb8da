"""Years and weeks as dates, by ISO's calendar or by the epidemiologists', whose week 53 comes in other years."""

import re

import numpy as np

from lazysmc.data._column import Column
from lazysmc.data._dates import Integers
from lazysmc.data._remarks import Answer, Remark
from lazysmc.data._times import Times
from lazysmc.data.calendars import NO_MOMENT, Moments, from_weeks
from lazysmc.data.reading import option


def week_times(columns: list[Column], year: Integers, week: Integers, asked: str | None) -> Times:
    """A week that the year does not have is NO_MOMENT."""
    calendars = {"iso": from_weeks(year, week), "mmwr": from_weeks(year, week, epidemiological=True)}
    name, notes = asked or "iso", list[str]()
    if not asked and not (calendars["mmwr"] == NO_MOMENT).any():
        is_named = any(re.search("mmwr|cdc", column.name, re.IGNORECASE) for column in columns)
        is_iso = re.fullmatch(r"\d{4}-?W\d\d?", str(columns[0].cells[0]), re.IGNORECASE)  # its own spelling
        fits_better = not is_iso and _is_even(calendars["mmwr"]) > _is_even(calendars["iso"])
        if is_named or fits_better or (calendars["iso"] == NO_MOMENT).any():
            name = "mmwr"
            notes.append(
                Remark(
                    "Took the weeks as the MMWR's.",
                    f" If they are ISO's, say {option('weeks', 'iso')}.",
                    [Answer("They are ISO's", {"weeks": "iso"})],
                )
            )
    return Times(columns, "date", calendars[name], notes=notes, settled={"weeks": name})


def _is_even(moments: Moments) -> bool:
    return len(np.unique(np.diff(np.unique(moments)))) < 2
