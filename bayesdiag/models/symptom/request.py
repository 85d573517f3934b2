"""The keywords that a fit, a backtest and a route share, and what the readings must settle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd

from bayesdiag.decisions.forecast import Forecaster
from bayesdiag.errors import DataError, finite, listed, one_of
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.models.symptom.ages import aged, lifetimes_of
from bayesdiag.models.symptom.conditions import ROUGHNESS
from bayesdiag.models.symptom.constants import Constants
from bayesdiag.models.symptom.model import ALIASES, PARAMETERS, TRENDS
from bayesdiag.models.symptom.posterior import SymptomPosterior
from bayesdiag.models.symptom.readings import direction as ways
from bayesdiag.models.symptom.readings import records as reader
from bayesdiag.models.symptom.readings.cleaning import JOINT, Cleaned, cleaned
from bayesdiag.models.symptom.readings.overhauls import FLAGGED
from bayesdiag.models.symptom.readings.records import ReadingsTable
from bayesdiag.models.symptom.scales import STATED
from bayesdiag.models.symptom.spec import SIGNS, Options
from bayesdiag.notices import Notice
from bayesdiag.priors.statements import Statements, statements
from bayesdiag.reading.clock import Clock
from bayesdiag.reading.covariates import Columns, relations_of
from bayesdiag.reading.frame import Frame, Tabular
from bayesdiag.reading.headers import text_of, usual_for
from bayesdiag.reading.options import Reading, Records, checked_options
from bayesdiag.reading.strays import repeats_earlier
from bayesdiag.reading.table import Table
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import Fit
from bayesdiag.results.posterior import Source

# A number, a column, or a number for each machine, each point or each (machine, point).
Level = float | str | Mapping[object, float] | None


@dataclass(frozen=True)
class Request:
    options: Options  # with no limit yet, and perhaps no direction
    levels: Mapping[str, Level]  # the limit and the alert
    overhauls: object  # if they are times
    reading: Reading
    earlier_clock: Clock | None
    earlier_units: frozenset[str]
    earlier_readings: pd.DataFrame | None  # if they are of a machine with no name to know it by
    lifetime: Forecaster | None
    age: object
    asked: Mapping[str, str | float]  # the conditions that `at` gave the earlier fit

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """From those of a public function's arguments that `of` takes too."""
        shared = arguments.keys() & signature(cls.of).parameters.keys() - {"reading"}
        return cls.of(**{name: arguments[name] for name in shared}, **arguments["reading"])

    @classmethod
    def of(
        cls,
        *,
        limit: Level = None,
        alert: Level = None,
        trend: str | None = None,
        prior: object = None,
        onset: bool = True,
        lifetime: object = None,
        age: object = None,
        direction: str | None = None,
        overhauls: object = None,
        flagged: str | None = None,
        time: str | None = None,
        value: str | Sequence[str] | None = None,
        unit: str | None = None,
        point: str | bool | None = None,
        covariates: Columns = None,
        adjust_for: Columns = None,
        reference: Mapping[str, float | str] | None = None,
        method: str = "auto",
        seed: int | None = None,
        **reading: Unpack[Reading],
    ) -> Self:
        core = core_of(prior) if isinstance(prior, Fit) else prior
        earlier = core if isinstance(core, SymptomPosterior) else None
        direction = direction and one_of("direction", direction, SIGNS)
        if earlier:
            inherited = earlier.spec.options
            if trend and one_of("trend", trend, TRENDS) != inherited.trend:
                raise DataError(
                    f"The earlier fit has the {inherited.trend} trend. Leave trend= out to take it."
                )
            if direction not in (None, earlier.spec.scales.direction):
                raise DataError("The earlier fit wears the other way. Leave direction= out.")
            limit, trend = inherited.limit if limit is None else limit, inherited.trend
            direction = earlier.spec.scales.direction
        values = [value] if isinstance(value, str) or not np.iterable(value) else list(value)
        repeats = tuple(dict.fromkeys(map(text_of, values))) if len(values) > 1 else ()
        single = values[0] if len(values) == 1 else None
        columns, overhauls = reader.named_columns(time, single, unit, overhauls)
        levels = {"limit": limit, "alert": alert}
        columns |= {role: level for role, level in levels.items() if isinstance(level, str)}
        columns |= {} if point is None else {"point": "" if point is False else text_of(point)}
        options = Options(
            np.nan,
            one_of("trend", trend or "adaptive", TRENDS),
            direction,
            columns,
            earlier.spec.options.stated if earlier else _stated(prior),
            earlier.as_earlier if earlier else None,
            method,
            settled_seed(seed),
            repeats=repeats,
            flagged=flagged and one_of("flagged", flagged, FLAGGED),
            onset=bool(onset),
            constants=earlier.spec.options.constants if earlier else Constants(),
            where=dict(checked_options(reading).get("where") or {}),
        )
        options = _with_conditions(options, covariates, adjust_for, reference, earlier)
        lives = lifetimes_of(lifetime, age, options)
        if earlier and earlier.spec.options.onset and not onset:
            raise DataError("The earlier fit allows for sudden faults. Give it onset=False too.")
        names = earlier.series.present_spells if earlier else ()
        units = {name.partition(JOINT)[0] for name in names}
        clock = earlier.clock if earlier else None
        return cls(
            options,
            levels,
            overhauls,
            reading,
            clock,
            frozenset(units) - {reader.LONE_UNIT},
            earlier.records[["time", "value"]] if earlier and reader.LONE_UNIT in units else None,
            lives,
            age,
            earlier.asked if earlier else {},
        )

    def read(self, records: Records | Table, *, wary: bool = False) -> ReadingsTable:
        """In order, with each series' limit and alert on all its rows."""
        if self.levels["limit"] is None:
            raise DataError(
                "Give limit=, as a number or a column. If none is known, symptom_limit() makes one."
            )
        options = self.options
        rows, source, headers = reader.read(
            records,
            options.columns,
            options.repeats,
            self.reading,
            self.earlier_clock,
            wary=wary,
            conditions=options.condition_columns,
        )
        rows = reader.in_order(rows)
        series = reader.each_series(rows)
        if options.flagged and not headers["overhauls"]:
            when = "without a column that flags overhauls"
            source = source.warning(Notice("no_effect", keyword="flagged", when=when))
        if "limit" in rows and (rows.groupby(["unit", "point"])["limit"].nunique() > 1).any():
            source = source.warning(Notice("limit_changes", column=headers["limit"]))
        for role, given in self.levels.items():
            each = _levels(role, given, rows, series)
            rows = rows.assign(**{role: np.repeat(each, [own.stop - own.start for own in series])})
        return ReadingsTable(rows, source, headers)

    def as_new(self, rows: Tabular, source: Source) -> Source:
        """With a warning if the earlier fit has seen these machines."""
        if same := sorted(self.earlier_units.intersection(np.asarray(rows["unit"]))):
            return source.warning(Notice("known_to_earlier_fit", units=same))
        if self.earlier_readings is not None:
            return source.warning(*repeats_earlier(Frame.of(rows).table, self.earlier_readings))
        return source

    def directed(self, everything: Sequence[ReadingsTable]) -> Options:
        """The options with one direction for all these readings."""
        if self.options.direction or not everything:
            return self.options
        series = [
            ways.Course(times[own], values[own], limits[own.start])
            for part in everything
            for times, values, limits in [part.rows[["time", "value", "limit"]].to_numpy().T]
            for own in reader.each_series(part.rows)
        ]
        if "baseline" in (stated := self.options.stated):
            baseline = np.array([finite("baseline", stated["baseline"])])
            series = [ways.Course(np.zeros(1), baseline, one.limit) for one in series]
        named = ways.by_header(*(everything[0].headers[role] for role in ("value", "limit")))
        direction = ways.direction_of(series, named)
        unfamiliar = not (named or usual_for("value", [everything[0].headers["value"].strip()]))
        return replace(
            self.options,
            direction=direction,
            guessed=SIGNS[direction] != named,
            unfamiliar=unfamiliar,
        )

    def cleaned(self, records: Records, *, find_repairs: bool = False) -> Cleaned:
        """All the records, for one fit."""
        rows, source, headers = readings = self.read(records)
        source = self.as_new(rows, source)
        limit = one_limit(readings)
        options = replace(self.directed([readings]), limit=limit)
        series = cleaned(rows, source, headers, options, self.overhauls, find_repairs=find_repairs)
        return aged(series, self.lifetime, self.age)


def one_limit(readings: ReadingsTable) -> float:
    limits = readings.rows["limit"].dropna().unique().tolist()
    if len(limits) > 1:
        raise DataError(
            f"One fit has one limit, and {readings.headers['limit'] or 'limit='!r} gives "
            f"{listed(limits, 4)}. Use plan_fleet, or fit each limit's rows apart."
        )
    return limits[0]


def _with_conditions(
    options: Options,
    covariates: Columns,
    adjust_for: Columns,
    reference: object,
    earlier: SymptomPosterior | None,
) -> Options:
    """Those of an earlier fit carry over. If it has none, this machine may have its own."""
    taken = (
        *reader.OWN_COLUMNS,
        *PARAMETERS,
        *ALIASES,
        *STATED,
        "level",
        "rate",
        "reading",
        ROUGHNESS,
    )
    duty, moving = (
        relations_of("covariates", covariates, taken),
        relations_of("adjust_for", adjust_for, taken),
    )
    if reference is not None and not (isinstance(reference, Mapping) and moving):
        raise DataError("reference= is a mapping of the conditions in adjust_for= to their values.")
    stated = {
        text_of(name): value if isinstance(value, str) else finite(f"The reference {name}", value)
        for name, value in (reference or {}).items()
    }
    options = replace(options, covariates=duty, adjust_for=moving, reference=stated)
    if not earlier:
        return options
    before, learnt = earlier.spec.options, earlier.spec.conditions
    for keyword, given, known in (
        ("covariates", duty, before.covariates),
        ("adjust_for", moving, before.adjust_for),
    ):
        if (
            given
            and known
            and {name: how or known.get(name) for name, how in given.items()} != known
        ):
            raise DataError(
                f"The earlier fit has {keyword}={known}. Leave {keyword}= out to take that."
            )
    if stated and learnt.surroundings:
        raise DataError("The earlier fit settles the reference conditions. Leave reference= out.")
    return replace(
        options,
        covariates=before.covariates or duty,
        adjust_for=before.adjust_for or moving,
        surroundings=learnt.surroundings,
    )


def _stated(prior: object) -> Statements:
    stated = statements(prior, "symptom")
    for alias in stated.keys() & ALIASES.keys():
        if ALIASES[alias] in stated:
            raise DataError(f"The prior has both {alias!r} and {ALIASES[alias]!r}, which are one.")
    return {ALIASES.get(name, name): given for name, given in stated.items()}


def _levels(role: str, given: Level, rows: pd.DataFrame, series: list[slice]) -> list[float]:
    """Each series' limit, or its alert, which it may lack."""
    units, points = rows["unit"].to_numpy(), rows["point"].to_numpy()
    column, known = rows[role].to_numpy() if isinstance(given, str) else None, None
    if isinstance(given, Mapping | pd.Series):
        known = {
            tuple(map(text_of, key)) if isinstance(key, tuple) else text_of(key): level
            for key, level in given.items()
        }

    def of_series(own: slice) -> float:
        unit, point = units[own.start], points[own.start]
        if column is not None:
            found = column[own][~np.isnan(column[own])].tolist()[-1:]
        elif known is not None:
            found = [known[key] for key in ((unit, point), unit, point) if key in known]
            if (unit, point) not in known and len(set(found)) > 1:
                raise DataError(
                    f"{role}= has both {unit!r} and {point!r}. Add ({unit!r}, {point!r})."
                )
        else:
            found = [] if given is None else [given]
        if not found and role == "limit":
            raise DataError(f"limit= gives none for {JOINT.join(filter(None, (unit, point)))!r}.")
        return finite(role, found[0]) if found else np.nan

    return list(map(of_series, series))
