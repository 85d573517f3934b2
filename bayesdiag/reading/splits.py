"""Unused columns that split the rows into groups which differ by more than chance allows.

`where=` or `ignore=` settles them, whatever they are called.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import special

from bayesdiag.notices import Notice, with_code
from bayesdiag.numerics import Array
from bayesdiag.reading import status, strays, tallies
from bayesdiag.reading.column import Column
from bayesdiag.reading.headers import (
    ALIASES,
    is_counter,
    is_machine,
    plain,
    says_time,
)
from bayesdiag.reading.meanings import PEOPLE, is_about, values_in, warn_of_marks
from bayesdiag.reading.table import Table

CHANCE = 1e-3  # that a column of random labels is named by one test
LENIENT = 0.02  # the same, for a test that only confirms other evidence
SMALLEST_GROUP = 3
SMALLEST_SHIFT = 0.5  # of a group's mean, in standard deviations
JUMP = 4  # times the largest of the steps around it
_TAG = re.compile(r"([A-Z]{1,5}(-\d|[_ ./]?\d{3})|\d+-?[A-Z]{1,5}-?\d+)[-_./A-Z\d]*|\d{5,}")
_SHORT_TAG = re.compile(r"\D{1,12}\d+[A-Z]?")
_PAPERS = re.compile(r"order|^wo|ticket|cost|account|part|item|material|code|invoice")
_ALARM = re.compile(r"(.*_)?(alarm|alert|danger|warning|caution|critical|high|trip|abnormal)(_.*)?")


def _groupings(table: Table) -> Iterator[tuple[Column, Array]]:
    """The spare columns whose values repeat enough to be compared, and each row's group."""
    codes = "rows_marked", "rows_split", "may_be_planned", "may_be_counts", "orders_one_mode"
    named = {said.values["column"] for said in with_code(table.warnings, *codes)}
    for column in (column for column in table.spare if column.name not in named):
        groups = np.where(column.blank, 0, column.codes + 1)
        sizes = np.bincount(groups)
        if np.sum(sizes >= SMALLEST_GROUP) > 1 and not column.is_dated:
            yield column, groups


def _warn_of_split(table: Table, column: Column, what: str, keywords: str) -> None:
    said = Notice(
        "rows_split", column=column.name, values=values_in(column), what=what, how=keywords
    )
    table.warn(said)


def differ(scores: Array, groups: Array, strata: Array, chance: float = CHANCE) -> bool:
    """By their ranks and their means; or, in a few rows, by means that are very far apart."""
    kept = np.isfinite(scores)
    kept &= np.bincount(groups, kept)[groups] >= SMALLEST_GROUP
    groups, scores = pd.factorize(groups[kept])[0], scores[kept]
    within = strata[kept]
    sizes, free = np.bincount(groups), len(scores) - len(np.unique(within))
    if (between := len(sizes) - 1) < 1 or free <= between:
        return False

    def explained(values: pd.Series) -> tuple[float, float]:
        rest = (values - values.groupby(within).transform("mean")).to_numpy()
        if (total := rest @ rest) < 1e-12 * len(rest):
            return 0.0, 0.0
        means = np.bincount(groups, rest) / sizes
        return min(sizes @ means**2 / total, 1), np.abs(means).max() / np.sqrt(total / free)

    (of_ranks, _), (of_scores, shift) = map(
        explained, (pd.Series(scores).rank(), pd.Series(scores))
    )
    by_ranks = special.chdtrc(between, free * of_ranks)
    by_means = special.betainc((free - between) / 2, between / 2, 1 - of_scores)
    is_clear = max(by_ranks, by_means) < chance or (by_ranks < LENIENT and by_means < CHANCE / 100)
    return bool(is_clear and shift > SMALLEST_SHIFT)


def warn_of_lengths(
    table: Table, ages: Array, ended: Array, strata: Sequence[Array], what: str, keywords: str
) -> None:
    """Groups with other lives or durations, beyond what the used columns, `strata`, explain."""
    for column, groups in _groupings(table):
        counted = ages > 0
        if not ended[counted].all():
            counted &= ~column.blank
            # A remark that only running units have says nothing new.
            if (np.bincount(groups, ended)[groups] == 0)[counted].any():
                counted &= ended
        if not counted.any():
            continue
        keys = [pd.Series(own[counted]) for own in (np.zeros(len(ages)), *strata)]
        within = keys[0].groupby(keys, dropna=False).ngroup().to_numpy()
        logs, own = (
            np.where(ended, np.log(ages, where=counted, out=0.0 * ages), np.nan),
            groups[counted],
        )
        scores = _log_rank_scores(ages[counted], ended[counted])
        # Failures' ages tell more than ranks do, but also differ where only the censoring does.
        chance = LENIENT if differ(logs[counted], own, within) else CHANCE
        if differ(scores, own, within, chance):
            _warn_of_split(table, column, what, keywords)


def _log_rank_scores(ages: Array, ended: Array) -> Array:
    _, place, leaving = np.unique(ages, return_inverse=True, return_counts=True)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    return ended - np.cumsum(np.bincount(place, ended) / at_risk)[place]


def warn_of_counts(table: Table, ages: Array | None = None, ended: Array | None = None) -> None:
    """Whole numbers that may count alike units on one row. Lives have `ages`, and some `ended`."""
    for column in table.spare:
        if (numbers := tallies.whole_numbers(column)) is None:
            continue
        is_named = tallies.abbreviates_count(column.name)
        if not is_named and _is_measure(table, column):
            continue
        is_count = is_named or tallies.thin_out(numbers)
        is_likely = numbers.min() <= tallies.SMALLEST_COUNT and not tallies.may_be_code(numbers)
        if not is_count and is_likely and ages is not None and ended is not None:
            is_count = tallies.are_tallied(ages, ended) or differ(
                np.log1p(numbers), 1 * ended, np.zeros(len(ages))
            )
        if is_count:
            table.warn(Notice("may_be_counts", column=column.name, values=values_in(column)))


def _is_measure(table: Table, column: Column) -> bool:
    """Or anything else, by its header, that is no count."""
    name = column.name
    is_time = is_counter(name) or says_time(name) or plain(name) in ALIASES["duration"]
    return is_time or name in table.units or is_about(column, PEOPLE, _PAPERS)


def warn_of_repeated_numbers(table: Table, *when: str | None) -> None:
    """An order that a later export gives again with another cost is no exact copy."""
    records = strays.distinct_rows([table.column(name) for name in when if name])
    for column in table.spare if records.max() + 1 < len(records) else ():
        if strays.numbers_records(column, records):
            keys = pd.Series(records * (column.codes.max() + 1) + column.codes)
            if (again := (keys.duplicated() & (keys.diff() != 0)).to_numpy()).any():
                column.warn("numbers_repeated", again)


def warn_of_free_orders(table: Table, costs: Array, counted: Array) -> None:
    """A group in which no order cost anything may be of orders that were never carried out."""
    free = ~(np.abs(costs) > 0) & counted
    for column, groups in _groupings(table) if free.any() else ():
        sizes, frees = np.bincount(groups, counted), np.bincount(groups, free)
        for group in np.flatnonzero((sizes == frees) & (sizes >= SMALLEST_GROUP)):
            drawn = np.arange(sizes[group])
            chance = np.prod((free.sum() - drawn) / (counted.sum() - drawn))
            # A blank goes with a blank cost in any column that is filled in when the bill comes.
            if group and chance * np.count_nonzero(sizes) < CHANCE:
                warn_of_marks(table, column, groups == group, "never carried out, at no cost")


def warn_of_machines(table: Table, times: Array, closes: Array | None = None) -> None:
    """In a log that is taken as one machine's. Rows that end its observation are `closes`.

    Where nothing but its meaning could tell a machine from a cause, the column gets a note.
    """
    for column, groups in _groupings(table):
        names = values_in(column, ~column.blank)
        may_name = not is_about(column, PEOPLE, _PAPERS)
        is_mixed = _are_mixed(groups[_events(times, np.zeros(len(times), int))])
        is_tagged = is_mixed and all(_TAG.fullmatch(name) or is_machine(name) for name in names)
        is_listed = is_mixed and _are_listed_apart(times, groups)
        if (may_name and (is_tagged or is_listed)) or _each_close(groups, closes):
            _warn_of_split(table, column, "may each be of another machine", "unit=")
            continue
        is_short = may_name and all(map(_SHORT_TAG.fullmatch, names))
        if _have_own_intervals(times, groups, 0 * groups, LENIENT if is_short else CHANCE):
            _warn_of_split(table, column, "each come at intervals of their own", "unit=")
        elif may_name and is_mixed and not column.blank.any() and not column.is_numeric:
            table.note(Notice("taken_as_one_machine", column=column.name, values=names))


def warn_of_intervals(table: Table, times: Array, series: Sequence[Array], keywords: str) -> None:
    """Labels within which the events of one of the `series` come more evenly than chance allows.

    Pooled, wear-out or planned work would seem to come at random.
    """
    keys = [pd.Series(own) for own in series]
    for column, groups in _groupings(table):
        known = keys[0].groupby(keys, dropna=False).ngroup().to_numpy()
        if _have_own_intervals(times, groups, known, CHANCE):
            _warn_of_split(table, column, "each come at intervals of their own", keywords)


def _events(times: Array, known: Array) -> Array:
    """Their rows, by series and then by time. Several rows at one time are one event."""
    timed = np.flatnonzero(np.isfinite(times))
    order = timed[np.lexsort([times[timed], known[timed]])]
    return order[
        (np.diff(times[order], prepend=np.nan) != 0) | (np.diff(known[order], prepend=-1) != 0)
    ]


def _are_mixed(groups: Array) -> bool:
    """Whether they repeat, and run side by side instead of one after another."""
    shares = np.unique(groups, return_counts=True)[1] / max(len(groups), 1)
    if len(shares) < 2 or len(groups) < 2 * len(shares):
        return False
    return bool(np.mean(np.diff(groups) != 0) >= (1 - shares @ shares) / 2)


def _are_listed_apart(times: Array, groups: Array) -> bool:
    """Whether the file has one group's rows, in order of time, and then the next one's."""
    times, groups = times[np.isfinite(times)], groups[np.isfinite(times)]
    goes_on = np.diff(groups) == 0
    steps = np.diff(times)[goes_on]
    is_sorted = (steps >= 0).all() or (steps <= 0).all()
    return bool(is_sorted and np.sum(~goes_on) + 1 == len(np.unique(groups)))


def _each_close(groups: Array, closes: Array | None) -> bool:
    return closes is not None and np.array_equal(np.sort(groups[closes]), np.unique(groups))


def _have_own_intervals(times: Array, groups: Array, known: Array, chance: float) -> bool:
    order = _events(times, known)
    own = groups[order]
    return _are_mixed(own) and _come_evenly(times[order], own, known[order], chance)


def _come_evenly(times: Array, groups: Array, known: Array, chance: float) -> bool:
    """A permutation test of how little each group's gaps scatter about their own mean."""
    times, groups, known = times[:500], pd.factorize(groups[:500])[0], known[:500]
    turn = groups.max() + 1
    for own in (groups, groups[np.argsort(times, kind="stable")]):
        if np.mean(own[turn:] == own[:-turn] if len(own) > turn else 1) > 0.8:  # a rota
            return False

    def evenness(labels: Array) -> Array:
        keys = known * turn + labels
        order = np.argsort(keys, axis=-1, kind="stable")
        follows = np.diff(np.take_along_axis(keys, order, -1)) == 0
        shuffle, place = np.nonzero(follows)
        gaps = np.diff(times[order])[follows]
        own = pd.factorize(shuffle * (keys.max() + 1) + keys[shuffle, order[shuffle, place]])[0]
        usual = (np.bincount(own, gaps) / np.bincount(own))[own]
        return np.bincount(shuffle, np.log(gaps / usual), len(labels))

    seen, rng, higher = evenness(groups[None]), np.random.default_rng(0), 0
    for _ in range(10):  # most columns are cleared by the first 200 shuffles
        shuffles = np.argsort(known + rng.random((200, len(groups))), axis=1)
        if (higher := higher + int(np.sum(evenness(groups[shuffles]) >= seen))) + 1 > 2000 * chance:
            return False
    return True


def warn_of_levels(table: Table, series: Sequence[Array], times: Array, values: Array) -> None:
    """Labels whose readings lie off their neighbours', or at whose change the level jumps.

    `series` has the rows of each. A column of many numbers is a condition, and no label.
    """
    found = [pair for pair in _groupings(table) if _are_labels(pair[0])]
    series = [rows[np.argsort(times[rows], kind="stable")] for rows in series] if found else []
    if not (series := [rows for rows in series if len(rows) > 7]):
        return
    order, lengths = np.concatenate(series), list(map(len, series))
    owner, levels = np.repeat(np.arange(len(series)), lengths), values[order]
    around = np.clip(np.arange(len(order))[:, None] + np.arange(-3, 4), 0, len(order) - 1)
    is_inner = (owner[around] == owner[:, None]).all(axis=1) & (np.diff(around) > 0).all(axis=1)
    steps = np.abs(np.diff(levels, prepend=levels[0])) * (np.diff(owner, prepend=0) == 0)
    moves = pd.Series(steps).where(steps > 0).groupby(owner)
    usual = moves.transform("median").fillna(1).to_numpy()
    off = np.where(is_inner, (levels - np.median(levels[around], axis=1)) / usual, np.nan)
    nearby = np.delete(steps[around], 3, axis=1).max(axis=1)
    jumps = steps > JUMP * np.maximum(nearby, usual / 2)
    for column, groups in found:
        own = groups[order]
        changes = (np.diff(own, prepend=own[0]) != 0) & (np.diff(owner, prepend=0) == 0)
        if not changes.any() or _follows_level(own, owner, levels, usual):
            continue
        if jumps[changes].mean() > 0.6 or differ(off, own, owner):
            _warn_of_split(table, column, "read at different levels", "point=")


def _are_labels(column: Column) -> bool:
    """An alarm's state is not, since its high readings are the very ones to keep."""
    words = [plain(text) for text in column.texts[:-1][:50]]
    is_figure = all(word.replace("_", "").isdigit() or word in status.BLANKS for word in words)
    return (len(words) <= 3 or not is_figure) and not any(map(_ALARM.fullmatch, words))


def _follows_level(groups: Array, owner: Array, levels: Array, usual: Array) -> bool:
    """Whether the labels are bands of the level, as zones A to D are, with no gulf between them."""
    order = np.lexsort([groups, levels, owner])
    edges = (np.diff(groups[order]) != 0) & (np.diff(owner[order]) == 0)
    bands = len(np.unique(owner * (groups.max() + 1) + groups)) - (owner.max() + 1)
    gulfs = (np.diff(levels[order]) / usual[order][1:])[edges]
    return bool(edges.sum() <= 1.2 * bands and np.median(gulfs) < 2)
