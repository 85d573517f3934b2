"""`plan_fleet`."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from bayesdiag.data.options import Reading, Records
from bayesdiag.data.table import read_table
from bayesdiag.errors import DataError, one_of, probability
from bayesdiag.fleet.machines import FITTERS, Job
from bayesdiag.fleet.spreading import spread
from bayesdiag.inference.problem import DRAWS
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.planning.decision import Costs, decide
from bayesdiag.progress import track
from bayesdiag.results.answer import Answer, as_text, banded, figures_of
from bayesdiag.results.estimate import Estimate, estimate
from bayesdiag.results.fit import Fit
from bayesdiag.results.text import counted, figure, tabulated
from bayesdiag.symptom.records import read as read_readings

BATCH = 20  # machines; fixed, so that sums run in one order however the work is spread
SHOWN = 20
MOST_VOTERS = 100  # machines that settle which way the fleet wears


@dataclass(frozen=True, eq=False, repr=False)
class FleetPlan:
    """`table` has a row for each machine, the most urgent first, and those with an `error` last.

    `expected_failures` is the mean number of failures in the period, with its band. `failures`
    is the number itself, chance included: stock spares by `failures.interval()`.
    """

    table: pd.DataFrame
    expected_failures: Estimate | None
    failures: Estimate | None
    warnings: tuple[str, ...]
    seed: int

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page."""
        import_module("bayesdiag.report.page").write(self, path)

    def _answers(self) -> list[Answer]:
        first, details = self.table.iloc[0], []
        if overdue := int((self.table["wait"] == 0).sum()):
            details.append(f"Overdue: {counted(overdue, 'machine')}.")
        if "action" in self.table:
            details += [
                f"Best to {action}: {counted(n, 'machine')}."
                for action, n in self.table["action"].value_counts().items()
            ]
        when = "now" if first["wait"] == 0 else f"by {figure(first['due'])}"
        headline = (
            "No inspection falls due."
            if np.isinf(first["wait"])
            else f"Inspect {first.name} first, {when}."
        )
        answers = [
            Answer(
                "machines", headline, details, {"rows": self.table.reset_index().to_dict("records")}
            )
        ]
        if self.failures is not None and self.expected_failures is not None:
            low, high = self.failures.interval()
            answers.append(
                Answer(
                    "failures",
                    f"Expect {figure(self.expected_failures.mean)} failures in the period "
                    f"{banded(self.expected_failures)}.",
                    [
                        f"With chance included there will be {low:.0f} to {high:.0f}. A stock of "
                        f"{counted(high, 'spare')} is enough with probability 95%."
                    ],
                    {
                        "expected": figures_of(self.expected_failures),
                        "number": figures_of(self.failures),
                    },
                )
            )
        return answers

    def __repr__(self) -> str:
        shown = (
            self.table.head(SHOWN)
            .assign(warnings=lambda rows: np.where(rows["warnings"] == "", "", "yes"))
            .drop(columns="error")
        )
        errors = self.table["error"][self.table["error"] != ""]
        lists = {
            "Not planned": [f"{name}: {why}" for name, why in errors.head(SHOWN).items()],
            "Warnings": self.warnings,
        }
        more = f"\n  and {len(self.table) - SHOWN:,} more" * (len(self.table) > SHOWN)
        return as_text(
            f"Plan for {counted(len(self.table), 'machine')}\n{tabulated(shown)}{more}",
            self._answers(),
            lists,
        )


def plan_fleet(
    records: Records | None = None,
    *,
    model: str | Fit = "symptom",
    reliability: float = 0.95,
    stop: Any = None,
    costs: Costs | None = None,
    period: Any = None,
    executor: Any = None,
    seed: int | None = None,
    **options: Any,
) -> FleetPlan:
    """Plan every machine in the records, each by itself, and rank them by urgency.

    `model` is "symptom" or "damage", fitted to each `unit` with the further `options`; or such a
    fit, which is each machine's prior; or a lifetime fit, for records of `unit` and `age`. With
    no records, the units of a symptom or damage fit are planned.

    `stop` is the time to the next planned stop, or its date: it adds each machine's risk until
    then, and with `costs` its best action. Failures are counted over `period`, by default until
    the stop. `executor` is a `concurrent.futures` executor or a Dask client.
    """
    fit = model if isinstance(model, Fit) else options.pop("prior", None)
    kind = one_of(
        "The model",
        model._kind if isinstance(model, Fit) else model,
        [*FITTERS, *["lifetime"] * isinstance(model, Fit)],
    )
    if costs is not None:
        if stop is None:
            raise DataError("costs= goes with stop=, the time that each machine must get through.")
        decide({"fit": 0.5, "unfit": 0.5}, costs)  # a mistake in them is no one machine's
    if kind == "lifetime":
        for keyword in options:
            one_of(
                "With a lifetime fit, a keyword",
                keyword,
                ["unit", "time", "group", "in_data", *Reading.__annotations__],
            )
    period, seed = stop if period is None else period, settled_seed(seed)
    count, machines = _machines(records, fit, options)
    if kind == "symptom" and fit is None and not options.get("direction"):
        first = list(islice(machines, MOST_VOTERS))
        machines, options["direction"] = chain(first, machines), _usual_direction(first, options)
    job = Job(
        kind,
        fit,
        records is None,
        options,
        probability("reliability", reliability),
        stop,
        period,
        costs,
        seed,
    )

    rows, expected, failures = [], np.zeros(DRAWS), np.zeros(DRAWS)
    batches = iter(lambda: list(islice(machines, BATCH)), [])
    for outcome in track(spread(job, batches, executor), "Planning the fleet", -(-count // BATCH)):
        rows += outcome.rows
        expected, failures = expected + outcome.expected, failures + outcome.counted
    table = _ranked(rows)
    warnings = []
    if unplanned := int((table["error"] != "").sum()):
        warnings.append(
            f"{counted(unplanned, 'machine')} could not be planned, and the count of failures "
            "leaves them out. Their rows give the error."
        )
    if warned := int((table["warnings"] != "").sum()):
        warnings.append(
            f"There are warnings for {counted(warned, 'machine')}. Their rows give them."
        )
    if period is None:
        return FleetPlan(table, None, None, tuple(warnings), seed)
    return FleetPlan(
        table,
        estimate("expected failures", expected),
        estimate("failures", failures),
        tuple(warnings),
        seed,
    )


def _machines(
    records: Records | None, fit: Any, options: dict[str, Any]
) -> tuple[int, Iterator[tuple[str, Any]]]:
    """Each machine's name and its rows, unchecked, so that a bad cell is only its own trouble."""
    if records is None:
        if not hasattr(fit, "units") or options:
            raise DataError(
                "Give the machines' records; or, and no other option, a symptom or damage fit of "
                "several units as model=."
            )
        return len(fit.units), ((name, None) for name in fit.units)
    reading: Any = {name: options[name] for name in Reading.__annotations__ if name in options}
    if isinstance(fit, Fit) and not reading.get("time_unit"):
        reading["time_unit"] = fit._clock.unit
    table = read_table(records, reading, [at for at in options.values() if isinstance(at, str)])
    if (
        options.get("unit") is None
        and table.find("unit") is None
        and table.find("value", options.get("value")) is None
    ):
        table.need("time", options.get("time"))
        if len(table.unused) > 1:
            table = table.stacked(table.unused, name="unit", value="value")
    table.used.clear()
    names = table.labels(table.need("unit", options.get("unit")), blanks=True)
    places = pd.Series(names).groupby(names).indices
    return len(places), ((str(name), table.part(rows)) for name, rows in sorted(places.items()))


def _usual_direction(machines: list[tuple[str, Any]], options: dict[str, Any]) -> str | None:
    """Judged by itself, a machine that is past the limit from the start would seem to recede."""
    columns = {role: options.get(role) for role in ("time", "value", "unit")}
    votes = 0.0
    for _, rows in machines:
        with suppress(DataError, KeyError, TypeError):  # the machine's own fit will say why
            readings = read_readings(rows.part(np.arange(len(rows))), columns, {})[0]
            votes += np.sign(options["limit"] - readings["value"].iat[0])
    return None if not votes else "rising" if votes > 0 else "falling"


def _ranked(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows).set_index("unit")
    if "wait" not in table:
        raise DataError(
            f"No machine could be planned. For {table.index[0]!r}: {table['error'].iloc[0]}"
        )
    texts = (
        table.reindex(columns=["warnings", "error"])
        .astype(object)
        .map(lambda cell: cell if isinstance(cell, str) else "")
    )
    table = table.drop(columns=texts.columns, errors="ignore").join(texts)
    # Dated machines share a calendar, and the others each have a clock of their own.
    dates = [due.timestamp() if isinstance(due, pd.Timestamp) else np.nan for due in table["due"]]
    urgency = pd.DataFrame(
        {"date": dates, "wait": table["wait"], "safety": -table.get("risk", table["wait"])}
    )
    return table.loc[urgency.sort_values(["date", "wait", "safety"], kind="stable").index]
