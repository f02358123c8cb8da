"""Turns each piece of a live filter's data into the observations that one run would have made of it."""

import copy
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lazysmc.api.as_given import Anchor, has_way_back
from lazysmc.api.labelling import labels_of
from lazysmc.data import Series, as_series
from lazysmc.data._covariate_columns import CovariateTable
from lazysmc.data._dataset import ONLY, Names
from lazysmc.data._grid import numbered_names
from lazysmc.data.calendars import monday_in
from lazysmc.data.covariates import Covariates
from lazysmc.data.following import read_following
from lazysmc.data.inputs import Inputs, Known, aligned, retimed, start_of, started
from lazysmc.data.layout import Layout, laid_out
from lazysmc.data.reading import Reading
from lazysmc.data.seams import Seam, joined, with_gaps_filled
from lazysmc.errors import DataError, ModelError, SettingError
from lazysmc.memory import deep_copies
from lazysmc.modelling.clock import Surroundings
from lazysmc.modelling.model import Model
from lazysmc.modelling.model_errors import model_error
from lazysmc.modelling.prepare import in_context_of, request_of
from lazysmc.modelling.sharing import share_observations
from lazysmc.modelling.spacing import spacing_warnings


class Push(NamedTuple):
    """As the reader gives it."""

    piece: Series
    table: CovariateTable | None = None
    layout: Layout | None = None  # for the pushes after it, if it is new


class Asked(NamedTuple):
    """How one push is to be read."""

    columns: list[str] | None = None
    reading: Reading = Reading()
    by_itself: bool = False  # and not in the light of the earlier ones, as a server once read every push


_AS_USUAL = Asked()


class Feed:
    """What must be remembered of the data so far. It never changes, and only its covariates grow."""

    def __init__(self, prototype: Model, inputs: Inputs, known: Known) -> None:
        self._prototype, self._model = prototype, type(prototype)
        if self._model.reads == "tree":
            message = f"{self._model.__name__} reads a tree, which cannot arrive in pieces; use one run"
            raise SettingError(message, field="model")
        self._lookback = _lookback(prototype)
        self._seam = Seam()
        self._layout: Layout | None = None
        self._width = 0  # of the last observation that was a number, or a row of them
        self._gaps: frozenset[float] = frozenset()  # between the times; two of them, if they differ
        self._tail = Series([])  # the last observations as given, for `prepare`
        self._made = 0
        self._labelled: tuple[object, ...] = ()  # what the labels may depend on, as they were last asked for
        self._columns: tuple[str, ...] = ()  # as given
        self.labels, self.faults = labels_of(prototype, self._tail, self._tail)
        self._anchor: Anchor | None = None
        # The last row, for as long as there is cause to watch the spacing.
        self._latest = None if self._model.expected_gap is None else Series([])
        self._reading: Reading = inputs  # with what earlier pieces have settled
        self._recent: tuple[float, ...] = ()  # the last two times
        self.inputs, self.known = inputs, known
        start, self.calendar = start_of(inputs)
        self.surroundings = Surroundings(start)
        if known.table is not None and not known.table.is_timed:
            message = (
                "a live filter's table of covariates needs times; or name columns of the data that are pushed"
            )
            raise SettingError(message, field="covariates")
        # Dates can be placed only once it is known from which the times count.
        if known.table is not None and (known.table.origin is None or self.calendar is not None):
            self.surroundings = Surroundings(
                start, covariates=aligned(known.table, ONLY, self.calendar, None, 0)
            )
        self.surroundings = self.surroundings._replace(monday=monday_in(self.calendar))

    def read(
        self, data: object, covariates: object = None, columns: Names = None, asked: Asked | None = None
    ) -> Push:
        """`columns` are the filter's own."""
        layout, (own, reading, by_itself) = None, asked or _AS_USUAL
        if isinstance(data, list | tuple) and not data:
            piece = Series([])
        elif isinstance(data, Series) and not self.known.names:
            piece = data
        else:
            request = request_of(self._model, columns)._replace(covariates=self.known.names)
            if by_itself:
                piece, layout = laid_out(data, request, self._reading)
            else:
                earlier = self.layout
                piece, layout = read_following(
                    data, request, self._reading, reading, earlier, self._upcoming, own
                )
                if earlier and not self._seam.columns and {*piece.columns} <= {*earlier.header}:
                    piece = _named(piece, ())  # the names were made up, and a later file may have others
        if not len(piece) and covariates is not None:
            raise SettingError("covariates come with the observations that they are for", field="covariates")
        names, table = Known.of(covariates, self.inputs)
        if names:
            raise SettingError(
                "the columns that are covariates are named when the filter is made", field="covariates"
            )
        return Push(piece, table, None if layout == self._layout else layout)

    @property
    def seam(self) -> Seam:
        return self._seam

    @property
    def layout(self) -> Layout | None:
        """Under which rows without a header are read."""
        return self._layout or self._plain_layout()

    def _plain_layout(self) -> Layout | None:
        """If no table has come, that of one with the times and then the values."""
        seam, timed = self._seam, self._seam.time is not None
        width = len(seam.columns) if self._model.reads == "groups" and timed else self._width
        if not width:
            return None
        names = seam.columns if len(seam.columns) == width else numbered_names(width + timed)[timed:]
        return Layout([*["time"] * timed, *names], [0] * timed, list(range(timed, timed + width)))

    def _upcoming(self, count: int) -> list[str] | None:
        seam, calendar = self._seam, self.calendar if self._seam.origin else None
        if seam.time is None or seam.cycle or not (calendar or seam.label == f"{seam.time:.15g}"):
            return None
        times = calendar.ahead(count) if calendar else None
        if times is None and len(self._gaps) == 1:
            times = seam.time + min(self._gaps) * np.arange(1, count + 1)
        if times is None:
            return None
        return calendar.labels(times) if calendar else [f"{time:.12g}" for time in times]

    def after(self, push: Push, on_note: Callable[[str], object]) -> tuple["Feed", Series, Series]:
        """Return the feed after a push that is not empty, and its observations as given and as prepared."""
        feed, piece = copy.copy(self), push.piece
        piece = piece if self._seam.count else started(piece, self.inputs)
        if not self._seam.count and piece.context.start != self.surroundings.start_time:
            message = (
                "these data have a start time, which a live filter needs when it is made: give it start_time"
            )
            raise SettingError(message, field="start_time")
        feed._seam, piece = self._seam.after(piece, groups=self._model.reads == "groups")
        if self.inputs.fill_gaps and self._model.reads == "table":
            piece = with_gaps_filled(self._recent, piece)
            feed._recent = (*self._recent, *(piece.times or ())[-2:])[-2:]
        feed._learn_shape(push.layout, piece, self._seam.time)
        settled = {name: x for name, x in piece.context.settled.items() if x != "iso"}
        feed._reading = self._reading.model_copy(update=settled | self._reading.reading_options())
        piece = feed._with_covariates(piece, push.table, self._seam.count)
        for note in piece.notes:
            on_note(note)
        if self._latest is not None:
            misspaced = spacing_warnings(self._model, {ONLY: joined(self._latest, piece)})
            feed._latest = None if misspaced else piece[-1:]
            for warning in misspaced:
                on_note(warning)
        share_observations(piece)
        given = piece
        if self._model.prepare is not Model.prepare:
            window = joined(self._tail, piece)
            feed._tail = window[max(len(window) - self._lookback, 0) :]
            piece = self._new_in(window, len(piece))
            if has_way_back(self._model):
                feed._anchor = self._anchor_after(window, given, piece)
            if len(piece) and piece.times is None:
                feed.calendar = None
            share_observations(piece)
        feed.surroundings = feed.surroundings._replace(
            doubt=self.surroundings.doubt or piece.context.doubt,
            monday=monday_in(feed.calendar),
        )
        feed._made += len(piece)
        feed._label(given, piece)
        return feed, given, piece

    def _learn_shape(self, layout: Layout | None, piece: Series, before: float | None) -> None:
        self._layout = layout or self._layout
        if (
            last := next((each for each in reversed(piece.observations) if each is not None), None)
        ) is not None:
            is_row = isinstance(last, tuple | np.ndarray) and len(last) > 1 and all(map(_is_cell, last))
            self._width = len(last) if is_row else int(_is_cell(last))
        if piece.times and len(self._gaps) < 2:
            gaps = np.diff(piece.times, prepend=[] if before is None else [before]).round(8)
            self._gaps |= {*np.unique(gaps)[:2].tolist()}

    @property
    def anchor(self) -> Anchor | None:
        """If a forecast can go back to the data as given."""
        if self._anchor is None or not self.labels.prepared:
            return None
        return self._anchor._replace(data=_named(self._anchor.data, self._columns))

    @property
    def missed(self) -> int:
        """The steps since the anchor."""
        return 0 if self._anchor is None else self._anchor.missed

    def _anchor_after(self, window: Series, given: Series, prepared: Series) -> Anchor:
        missed = Anchor.of(given, prepared).missed
        if missed == len(given) and self._anchor is not None:
            return self._anchor._replace(missed=self._anchor.missed + missed)
        end = len(window) - missed
        return Anchor(window[max(end - self._lookback - 1, 0) : end], missed)

    def _label(self, given: Series, prepared: Series) -> None:
        """A later push may be a bare row, and `prepare` may happen to leave it as it is."""
        self._columns = self._columns or given.columns
        is_transformed = self.labels.prepared or prepared.context.is_transformed
        if (news := (self._columns, is_transformed, self._made > 0)) != self._labelled:
            columns = self._columns if prepared.columns == given.columns else prepared.columns
            prepared = _named(prepared, columns).in_context(is_transformed=is_transformed)
            self.labels, self.faults = labels_of(self._prototype, _named(given, self._columns), prepared)
            self._labelled = news

    def _with_covariates(self, piece: Series, more: CovariateTable | None, before: int) -> Series:
        """Take in the piece's dates and covariates. `before` is the number of observations before it."""
        tables = [each for each in (None if before else self.known.table, more) if each is not None]
        given = [self.surroundings.covariates, piece.context.covariates]
        if piece.times is None and (tables or any(given)):
            piece = retimed(piece, before + np.arange(len(piece), dtype=float))
            given[1] = piece.context.covariates
        times = np.array(piece.times or ())
        if (own := piece.calendar()) is not None:
            self.calendar = (self.calendar if before and self.calendar else own).after(times)
        given += [aligned(table, ONLY, self.calendar, times, len(piece), piece.context) for table in tables]
        if present := [each for each in given if each is not None]:
            joint = functools.reduce(Covariates.updated, present, Covariates({}, self.calendar))
            self.surroundings = self.surroundings._replace(covariates=joint)
        notes = (*piece.notes, *(note for table in tables for note in table.notes))
        return piece.in_context(notes=notes, covariates=self.surroundings.covariates)

    def _new_in(self, window: Series, new: int) -> Series:
        try:
            prepared = self._prepared(window)
        except DataError as error:
            if len(window) <= self._lookback and not self._made and self._is_only_short(window):
                return Series([])
            if earlier := len(window) - new:
                error.args = (
                    f"{error} (the model saw this push after {earlier} of the observations before)",
                )
            raise
        if not len(window) - self._lookback <= len(prepared) <= len(window):
            raise ModelError(
                f"{self._model.__name__}.prepare made {len(prepared)} observations of {len(window)}. In a live "
                f"filter it must make one of each, and may leave out only the first {self._lookback}"
            )
        from_the_start = self._seam.count == len(self._tail)
        return prepared[self._made if from_the_start else len(prepared) - new :]

    def _is_only_short(self, window: Series) -> bool:
        """Whether more of the same would do. A bad first value must not be kept, to spoil every later push."""
        try:
            self._prepared(Series([*window, *[window[-1]] * self._lookback], columns=window.columns))
        except DataError:
            return False
        return True

    def _prepared(self, window: Series) -> Series:
        scratch = deep_copies(self._prototype, 1)[0]
        before = dict(vars(scratch))
        try:
            prepared = as_series(self._model.prepare(scratch, window))
        except DataError:
            raise
        except Exception as error:
            raise model_error(error, self._model, "prepare") from error
        for name, value in vars(scratch).items():
            if name not in before or before[name] is not value:
                raise ModelError(
                    f"{self._model.__name__}.prepare sets the attribute {name!r}, but a live filter's particles "
                    "start before there are data. Make it a parameter, or set it in start() or step()"
                )
        return in_context_of(window, prepared, self._model)


def _named(series: Series, columns: tuple[str, ...]) -> Series:
    if series.columns == columns:
        return series
    named = Series(
        series, times=series.times, time_labels=series.time_labels, columns=columns, rows=series.rows
    )
    return named.with_context(series.context)


def _is_cell(value: object) -> bool:
    return value is None or isinstance(value, int | float | np.number)


def _lookback(prototype: Model) -> int:
    model = type(prototype)
    # A promise made for a base class's `prepare` says nothing of a subclass's.
    nearest = next(vars(cls) for cls in model.__mro__ if {"prepare", "prepare_lookback"} & vars(cls).keys())
    promise = prototype.prepare_lookback if "prepare_lookback" in nearest else None
    try:
        lookback = promise() if callable(promise) else promise
    except Exception as error:
        raise model_error(error, model, "prepare_lookback") from error
    if type(lookback) is not int or lookback < 0:
        raise SettingError(
            f"{model.__name__}.prepare may need all the data at once, so it cannot be filtered live. If it needs "
            "only a few earlier observations for each new one, give the model a method prepare_lookback(self) "
            "that returns how many: 0 if it takes each by itself",
            field="model",
        )
    return lookback
