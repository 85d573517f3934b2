"""`plan_fleet`."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from bayesdiag.data.options import Reading, Records
from bayesdiag.data.table import read_table
from bayesdiag.errors import DataError, one_of, probability
from bayesdiag.fleet.executors import spread
from bayesdiag.fleet.machines import Job, Machine
from bayesdiag.inference.draws import DRAWS
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.kinds import KINDS, kind_of
from bayesdiag.planning.decision import Costs, decide
from bayesdiag.planning.outlook import Population
from bayesdiag.progress import track
from bayesdiag.results import upward
from bayesdiag.results.estimate import Estimate, estimate
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import AnyFit, Fit
from bayesdiag.text import counted

BATCH = 20  # machines; fixed, so that sums run in one order however the work is spread
MOST_VOTERS = 100  # machines that settle what all must share, such as the way that they wear


@dataclass(frozen=True, eq=False, repr=False)
class FleetPlan(upward.Worded):
    """`table` has a row for each machine, the most urgent first, and those with an `error` last.

    `expected_failures` is the mean number of failures in the period, with its band. `failures`
    is the number itself, chance included: stock spares by `failures.interval()`.
    """

    table: pd.DataFrame
    expected_failures: Estimate | None
    failures: Estimate | None
    warnings: tuple[str, ...]
    seed: int

    def report(self, path: upward.Path) -> None:
        """Write one self-contained HTML page."""
        upward.report(self, path)


def plan_fleet(
    records: Records | None = None,
    *,
    model: str | AnyFit = "symptom",
    reliability: float = 0.95,
    stop: object = None,
    costs: Costs | None = None,
    period: object = None,
    executor: object = None,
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
    planned = [
        name for name, kind in KINDS.items() if kind.source in ("lifetime", "symptom", "damage")
    ]
    kind = KINDS[
        one_of("The model", kind_of(model).name if isinstance(model, Fit) else model, planned)
    ]
    if costs is not None:
        if stop is None:
            raise DataError("costs= goes with stop=, the time that each machine must get through.")
        decide({"fit": 0.5, "unfit": 0.5}, costs)  # a mistake in them is no one machine's
    if isinstance(fit, Fit) and isinstance(posterior := core_of(fit), Population):
        for keyword in options:
            one_of(
                f"With a {kind.name} fit, a keyword",
                keyword,
                [*posterior.fleet_keywords(), *Reading.__annotations__],
            )
    elif kind.source == "lifetime":
        raise DataError("The model cannot be 'lifetime'. Fit the lifetimes, and pass that fit.")
    period, seed = stop if period is None else period, settled_seed(seed)
    count, machines = _machines(records, fit, options)
    if fit is None:
        first = list(islice(machines, MOST_VOTERS))
        machines = chain(first, machines)
        options |= kind.shared_options([rows for _, rows in first], options)
    job = Job(
        kind, fit, options, probability("reliability", reliability), stop, period, costs, seed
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
    records: Records | None, fit: object, options: dict[str, Any]
) -> tuple[int, Iterator[Machine]]:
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
        reading["time_unit"] = core_of(fit).clock.unit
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


def _ranked(rows: list[dict[str, object]]) -> pd.DataFrame:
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
