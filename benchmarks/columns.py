"""How often a harmless column, or a sound row, is named; and how often one that matters is.

usage: python -m benchmarks.columns [TABLES]

All tables are simulated. Each has one added column, and is only read, not fitted.
"""

import sys
from collections import Counter

import numpy as np
import pandas as pd

from bayesdiag.errors import DataError
from bayesdiag.models.damage.records import read_history
from bayesdiag.models.history.records import read_orders
from bayesdiag.models.lifetime.records import read_lives
from bayesdiag.models.sojourn.graph import Rules
from bayesdiag.models.sojourn.records import read_spells
from bayesdiag.models.symptom.readings.records import read
from bayesdiag.reading.table import read_table

NAMES = ["Ann", "Bob", "Chen", "Can", "Emil", "Femi"]
COMMENTS = ["", "", "checked", "see report", "greased", "can not access", "bad weather"]
HARMLESS = {
    "Technician": lambda rng, rows: rng.choice(NAMES[: rng.integers(2, 7)], rows),
    "Rota": lambda rng, rows: np.resize(NAMES[: rng.integers(2, 5)], rows),
    "Analyst": lambda rng, rows: np.sort(rng.choice(NAMES[:3], rows)),
    "Work order": lambda rng, rows: 40_000 + rng.permutation(10 * rows)[:rows],
    "Comment": lambda rng, rows: rng.choice(COMMENTS, rows),
    "Label": lambda rng, rows: rng.choice(list("ABCDE")[: rng.integers(2, 6)], rows),
    "Priority": lambda rng, rows: rng.integers(1, 4, rows),
    "Bay": lambda rng, rows: rng.integers(1, 13, rows),
    "Labour hours": lambda rng, rows: rng.geometric(0.3, rows),
    "Permit": lambda rng, rows: rng.choice(["Y", "N"], rows),
}
NOTES = {"unused_columns", "taken_as_one_machine"}  # they say what was assumed, and doubt nothing
OF_ROWS = {
    *("copies_left_out", "totals_left_out", "may_be_sums", "may_be_copies"),
    *("time_far_from_rest", "lifetime_far_life", "lifetime_repeated", "may_be_stand_in"),
}


def lives(rng, rows):
    ages = (1000 * rng.weibull(rng.uniform(0.8, 4), rows)).round(-1) + 10
    ends = rng.uniform(500, 4000, rows).round(-1)
    return pd.DataFrame({"hours": np.minimum(ages, ends), "failed": ages <= ends})


def orders(rng, rows):
    days = (1 + 30 * rng.weibull(rng.uniform(1, 3), rows)).cumsum().round()
    costs = rng.lognormal(7, 1, rows).round() * (rng.random(rows) > 0.1)
    return pd.DataFrame({"days": days, "cost": costs})


def plant(rng, rows):
    """Orders that name their machines and modes."""
    names = {"unit": rng.choice(["K-1", "K-2", "K-3"], rows), "mode": rng.choice(["a", "b"], rows)}
    return orders(rng, rows).assign(**names)


def outages(rng, rows):
    lengths = rng.lognormal(0, 1, rows)
    ends = (rng.exponential(50, rows) + lengths).cumsum()
    return pd.DataFrame({"start": ends - lengths, "end": ends})


def readings(rng, rows):
    days = np.arange(rows)
    fault = np.exp((days - rows) / rng.uniform(2, 10)) * rng.choice([0, 4])
    level = 2 + rng.choice([0, 2]) * days / rows + fault
    return pd.DataFrame({"days": days, "value": (level + rng.normal(0, 0.1, rows)).round(2)})


def through(reader, *arguments, **keywords):
    def notices(frame):
        reader(table := read_table(frame, {}), *arguments, **keywords)
        return [*table.understood(), *table.warnings]

    return notices


def of_source(source):
    return [*source.notes, *source.warnings]


ROLES = dict.fromkeys(["unit", "time", "mode", "kind", "cost"])
BOUNDS = dict.fromkeys(["start", "end", "installed"])
SPANS = {"down_from": "start", "down_until": "end"}
READERS = {
    "lives": (lives, through(read_lives, {}, None)),
    "orders": (orders, through(read_orders, ROLES, None, BOUNDS, None, None)),
    "plant": (plant, through(read_orders, ROLES, None, BOUNDS, None, None)),
    "damages": (orders, lambda frame: of_source(read_history(frame.drop(columns="cost")).source)),
    "outages": (outages, through(read_spells, SPANS, Rules(), start=0, end=None, durations=False)),
    "readings": (readings, lambda frame: of_source(read(frame, {}, (), {}).source)),
}


def said(reader, frame):
    try:
        return reader(frame)
    except DataError as error:
        return [str(error)]


def false_alarms(tables):
    for kind, (simulated, reader) in READERS.items():
        rng, columns, rows_named = np.random.default_rng(1), Counter(), Counter()
        for place in range(tables):
            name, rows = list(HARMLESS)[place % len(HARMLESS)], rng.integers(10, 120)
            frame = simulated(rng, rows).assign(**{name: HARMLESS[name](rng, rows)})
            for notice in said(reader, frame):
                code = getattr(notice, "code", "refused")
                columns[name, code] += repr(name) in notice and code not in NOTES
                rows_named[code] += code in OF_ROWS
        print(f"{kind}: of {tables} tables, a column in {columns.total()}", dict(+columns))
        print(f"  and a row in {rows_named.total()}", dict(+rows_named))


def hits(tables):
    rng, found = np.random.default_rng(2), Counter()
    for _ in range(tables):
        marked = rng.random(40) < 0.3
        label = {"X": np.where(marked, "u", "v")}
        short = lives(rng, 40).assign(hours=lambda rows, by=marked: rows["hours"] / (1 + 4 * by))
        low = readings(rng, 40).assign(value=lambda rows, by=marked: rows["value"] - 0.5 * by)
        pumps = pd.concat(
            pd.DataFrame({"days": (300 * rng.weibull(2.5, 8)).cumsum(), "X": name})
            for name in NAMES[:5]
        )
        tallied = lives(rng, 40).assign(X=rng.zipf(2, 40))
        serviced = plant(rng, 60).assign(X="u")
        rounds = serviced[:30].assign(days=np.linspace(9, serviced["days"].max(), 30), X="v")
        rounds = rounds.assign(unit=np.resize(["K-1", "K-2", "K-3"], 30), mode="a")
        trials = {
            "short lives": ("lives", short.assign(**label).sort_values("hours")),
            "low readings": ("readings", low.assign(**label)),
            "machines": ("orders", pumps.sort_values("days")),
            "counts": ("lives", tallied),
            "planned work": ("plant", pd.concat([serviced, rounds]).sort_values("days")),
        }
        for name, (kind, frame) in trials.items():
            notices = said(READERS[kind][1], frame)
            found[name] += any("'X'" in notice and notice.code not in NOTES for notice in notices)
    print(f"Named, of {tables}:", dict(found))


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 500
    false_alarms(count)
    hits(count // 5)
