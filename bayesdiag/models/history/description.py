"""A history fit in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesdiag.models.history.checks import doubts
from bayesdiag.models.history.fit import HistoryFit
from bayesdiag.models.history.mode import EARLY, RANDOM, WEARS_OUT
from bayesdiag.models.history.posterior import HistoryPosterior
from bayesdiag.models.history.records import ANY_MODE, NO_MODE
from bayesdiag.models.history.table import NO_COSTS, RUN
from bayesdiag.reading.clock import SECONDS_IN
from bayesdiag.results.description import Beside, Description, Finding
from bayesdiag.results.facade import core_of
from bayesdiag.text import about, counted, rounded

SHOWN = 12  # modes
LARGE = 0.1  # of the costliest mode's cost: a smaller one leads only with a known saving


def describe(fit: HistoryFit) -> Description:
    posterior = core_of(fit)
    modes, said = posterior.modes, dict[str, list[str]]()
    for mode in modes:
        for part in mode.prior.parts:
            said.setdefault(f"{part.name}{{}}: {part}.", []).append(mode.name)
    priors = [
        line.replace("{}", "" if len(names) == len(modes) else f" of {', '.join(names)}", 1)
        for line, names in said.items()
    ]
    prior, ages = modes[0].prior, modes[0].seen.machine_age
    assumptions = [
        "Modes age and fail independently, and a job acts only on the modes that it treats.",
        "Machines run all the time, or at a steady share of it, and jobs take no time.",
        "A repair and a planned job each take a fixed share off the age.",
        "Each machine has its own factor on each mode's hazard; the life shown is a typical one's."
        if prior.machine_spread
        else "The machines are alike.",
    ]
    if not ages.any():
        assumptions.append("Every part was new at the start of its history.")
    elif prior.start_age:
        assumptions.append(
            "Parts may have been old when the log began: start_age is their mean age then, as "
            "learnt. The classic figures take them as new, or as old as their machine if that is "
            "known. If the machines were new, say so with installed=."
        )
    else:
        assumptions.append(
            "Every part was as old as its machine when the log began, and new if that age is not "
            "known. Give it with installed=."
        )
    where = "".join(f", {role} {name}" for role, name in posterior.where.items())
    missing = ["A machine's next inspection: choose it with at, or plan the fleet from this fit."]
    return Description(
        f"History fit, {posterior.family.label} family{where}",
        priors,
        assumptions,
        missing * ("unit" not in posterior.where),
        leads=True,
    )


def findings(fit: HistoryFit, **_: object) -> Iterator[Finding]:
    posterior, table = core_of(fit), fit.table
    details = [
        f"{row['mode']}: {said}"
        for row in table.head(SHOWN).to_dict("records")
        if row["warnings"] and (said := _own_warnings(posterior, row))
    ]
    if np.isfinite(table["interval"]).any() and not posterior.spec.failure_cost:
        details.append(
            "Intervals rest on the orders' mean costs, which leave out lost production. With "
            "that added, as failure_cost=, they would be shorter."
        )
    if len(table) > SHOWN:
        details.append(f"The table leaves out {counted(len(table) - SHOWN, 'smaller mode')}.")
    rows = {"rows": table.to_dict("records")}
    yield Finding("modes", _what_to_do(posterior, table), details, rows, _shown(posterior, table))

    count = fit.failures()
    low, high = count.interval()
    headline = (
        f"Expect about {rounded(table['expected_failures'].sum())} failures {_when(posterior)} "
        f"(90% band {low:,.0f} to {high:,.0f})"
    )
    figures = {"period": posterior.spec.period, "failures": table["expected_failures"].sum()}
    figures |= {"failures_low": low, "failures_high": high}
    if "cost" in posterior.records:
        costs = np.sum([ahead.cost for ahead in posterior.next_period.values()], axis=0)
        costs += table["expected_cost"][table["mode"].isin(posterior.unfitted)].sum()
        low, high = np.quantile(costs, [0.05, 0.95])
        headline += f", and a cost of {rounded(costs.mean())} ({rounded(low)} to {rounded(high)})"
        figures |= {"cost": costs.mean(), "cost_low": low, "cost_high": high}
    going_on = "That is if every machine runs on from the end of its history, with planned work "
    ours = rounded(table["expected_failures"].sum(), 3)
    classic = [] if count.classic is None else [rounded(count.classic, 3)]
    beside = [Beside("Failures", ours, each, count.classic_method) for each in classic]
    details = [f"{going_on}as often as before."]
    yield Finding("forecast", f"{headline}.", details, figures, None, beside)


def _what_to_do(posterior: HistoryPosterior, table: pd.DataFrame) -> str:
    """One sentence: on the costliest mode that can be helped, or else on the costliest."""
    named = table[~table["mode"].isin(posterior.unfitted)]
    named = named[named["mode"] != NO_MODE] if len(named) > 1 else named
    sizes = named["cost" if "cost" in posterior.records else "failures"]
    large = named[sizes >= min(LARGE * sizes.max(), sizes.max())]
    paying, wearing = named[np.isfinite(named["interval"])], large[large["pattern"] == WEARS_OUT]
    row = next(rows for rows in (paying, wearing, named) if len(rows)).iloc[0]
    name = "the machines" if row["mode"] in (ANY_MODE, NO_MODE) else row["mode"]
    if len(paying):
        return (
            f"Do planned work on {name} every {about(row['interval'], posterior.clock.unit)}: "
            f"that costs about {row['saving']:.0%} less than running to failure."
        )
    if len(wearing) and row["advice"].startswith(NO_COSTS):
        return (
            f"Price a planned job and a failure for {name}: failures come with age, so it may pay."
        )
    if len(wearing):
        return f"Run {name} to failure: failures come with age, but planned work saves too little."
    if len(named) > 1:
        most = "costs most" if "cost" in posterior.records else "fails most often"
        name += f", which {most}" + " of the named modes" * bool(row.name)
    why = {RANDOM: "come at random", EARLY: "come soon after a repair"}.get(row["pattern"])
    if why and row["advice"] == RUN:
        return (
            f"Look for the cause of failures in {name}: they {why}, so work at fixed intervals "
            "will not prevent them."
        )
    return (
        f"Keep the present plan for {name}: the records cannot yet tell if failures come with age."
    )


def _own_warnings(posterior: HistoryPosterior, row: dict[str, str]) -> str:
    """Those on its interval, which the fit's own do not have."""
    known = " ".join(doubts([posterior.all_modes[row["mode"]]]))
    return row["warnings"].removeprefix(known).strip()


def _when(posterior: HistoryPosterior) -> str:
    period, unit = posterior.spec.period, posterior.clock.unit
    if np.isclose(period * SECONDS_IN.get(unit or "", 0), SECONDS_IN["years"]):
        return "next year"
    return f"in the next {about(period, unit, 3)}"


def _shown(posterior: HistoryPosterior, table: pd.DataFrame) -> pd.DataFrame:
    when = _when(posterior)

    def cells(row: pd.Series) -> dict[str, str]:
        chance = "" if np.isnan(row["probability"]) else f" ({min(row['probability'], 0.99):.0%})"
        low, high = (rounded(np.round(row[f"cost_{end}"], 2)) for end in ("low", "high"))
        return {
            "Failures": f"{row['failures']:,}",
            "Cost": f"{row['cost']:,.0f}",
            "Pattern": row["pattern"] + chance,
            "Planned work": row["planned_work"],
            "Advice": row["advice"],
            f"Failures {when}": f"{rounded(row['expected_failures'])} "
            f"({row['failures_low']:,.0f} to {row['failures_high']:,.0f})",
            f"Cost {when}": f"{rounded(row['expected_cost'])} ({low} to {high})",
        }

    top = table.head(SHOWN).set_index("mode")
    shown = pd.DataFrame([cells(row) for _, row in top.iterrows()], top.index.rename("Mode"))
    return shown if "cost" in posterior.records else shown.drop(columns=["Cost", f"Cost {when}"])
