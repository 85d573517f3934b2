"""A sojourn fit in words."""

import re
from collections.abc import Iterator

import pandas as pd

from bayesdiag.models.sojourn.fit import SojournFit
from bayesdiag.results.description import Description, Duration, Finding, Share
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import core_of
from bayesdiag.text import about, banded, chance, percent, shares

MOST_FITTED = 8  # machines that a summary fits one by one
_SOUNDS_PLANNED = re.compile(r"(?i)(planned|scheduled|preventive|preventative|pm)\b")
_APART = (
    "Each machine is fitted to its own outages alone. Fewer records leave more room for a long "
    "outage, so all may come out below the whole. Classic is the share on record."
)


def describe(fit: SojournFit) -> Description:
    spec, label = core_of(fit).spec, core_of(fit).kernel.sojourns.label
    priors = []
    for state, prior in spec.priors.items():
        durations = (
            " ".join(f"{part.name}: {part}." for part in duration.parts)
            for duration in prior.durations
        )
        priors += [f"{state}: {said}" for said in dict.fromkeys(durations)]
        if len(prior.exits) > 1:
            weights = ", ".join(f"{target} {spells:.3g}" for target, spells in prior.exits.items())
            default = " (default)" * (state not in spec.rules.stated.shares)
            priors.append(f"{state}: pseudo-counts of next states: {weights}{default}.")
    assumptions = [
        "What follows depends only on the state just entered, and all systems are alike.",
        "Each system's first spell begins with its log.",
    ]
    if spec.rules.planned:
        assumptions.append(
            "A planned outage is downtime and no failure. Each outage renews the machine."
        )
    elif spec.rules.outages:
        assumptions.append("Every outage counts as a failure; planned= names those that are not.")
    where = "".join(f", {role} {name}" for role, name in core_of(fit).where.items())
    missing = ["The availability needs the states that count as working; name them with up."]
    return Description(
        f"Sojourn fit, {len(spec.states)} states, one {label} distribution for each "
        f"{spec.rules.laws}{where}",
        priors,
        assumptions,
        [] if spec.rules.up else missing,
        leads=bool(spec.rules.up),
        picture="downtime" if _has_causes(fit) else None,
    )


def findings(fit: SojournFit, **_: object) -> Iterator[Share | Finding]:
    posterior = core_of(fit)
    rules = posterior.spec.rules
    if not rules.up:
        return
    causes = _causes(fit)
    yield Finding("action", _what_to_do(fit, causes), [], {})
    yield Share(
        "availability", "In the long run the system is up {} of the time", fit.availability()
    )
    if rules.outages and len(fit.units) > 1:
        yield _by_unit(fit)
    if causes:
        headline = f"{next(iter(causes))} takes the most downtime."
        on_record = _on_record(fit, "state")
        yield _listing("downtime", headline, causes, "Cause", "Share of the downtime", on_record)
        if rules.planned:
            yield Share("planned", "Planned outages are {} of the downtime", fit.planned_share())
    event = "outage of any cause" if rules.outages and not rules.planned else "failure"
    first = fit.time_to_first_failure()
    yield Duration(
        "time_to_first_failure", f"The mean time from a start to the first {event} is {{}}", first
    )


def _has_causes(fit: SojournFit) -> bool:
    posterior = core_of(fit)
    return bool(posterior.spec.rules.up and (~posterior.up).sum() > 1 and posterior.cycles(None))


def _causes(fit: SojournFit) -> dict[str, Estimate]:
    """Their shares of the downtime, the largest first."""
    if not _has_causes(fit):
        return {}
    shares = fit.downtime_shares()
    causes = {state: shares[state] for state in shares.draws["state"].to_numpy().tolist()}
    return dict(sorted(causes.items(), key=lambda cause: -cause[1].median))


def _what_to_do(fit: SojournFit, causes: dict[str, Estimate]) -> str:
    low, high = (up := fit.availability()).interval()
    planned = core_of(fit).spec.rules.planned or [*filter(_SOUNDS_PLANNED.match, causes)]
    if worst := next((cause for cause in causes if cause not in planned), None):
        count, time = _on_record(fit, "state").get(worst, {}).values() or ("", "")
        return (
            f'Start on the outages put down to "{worst}": they take {chance(causes[worst].median)} '
            f"of the downtime, more than any other{' unplanned' * bool(planned)} cause."
            + f" On record there are {count}, which took {time}."
            * bool(count)
        )
    return f"Plan for it to be down {banded(1 - up.median, 1 - high, 1 - low, '%')} of the time."


def _on_record(fit: SojournFit, by: str) -> dict[str, dict[str, str]]:
    """The count and the length of the spells down, for each state or unit."""
    posterior = core_of(fit)
    down = posterior.own[~posterior.own["state"].isin(posterior.spec.rules.up)]
    return {
        name: {"Outages": f"{len(own):,}", "Time down": about(own.sum(), posterior.clock.unit, 3)}
        for name, own in down.groupby(by)["duration"]
    }


def _by_unit(fit: SojournFit) -> Finding:
    own, up = core_of(fit).own, core_of(fit).spec.rules.up
    time_up = own["duration"].where(own["state"].isin(up), 0).groupby(own["unit"]).sum()
    seen = (time_up / own.groupby("unit")["duration"].sum()).sort_values()
    headline = f"{seen.index[0]} was up the least."
    if len(seen) <= MOST_FITTED:
        each = {unit: fit.at(unit=unit).availability() for unit in seen.index}
        if each[seen.index[0]].median > each[seen.index[-1]].interval()[0]:
            headline = "No machine is clearly up less than the others."
        found = _listing(
            "units", headline, each, "Machine", "Availability", _on_record(fit, "unit")
        )
        return found._replace(details=[_APART])
    lines = [f"{unit}: {percent(share)} on record." for unit, share in seen[:MOST_FITTED].items()]
    figures = {unit: {"classic": share} for unit, share in seen.items()}
    return Finding("units", headline, [*lines, "at(unit=...) gives any machine's band."], figures)


def _listing(
    key: str,
    headline: str,
    found: dict[str, Estimate],
    noun: str,
    what: str,
    on_record: dict[str, dict[str, str]],
) -> Finding:
    rows, figures = {}, {}
    for name, share in found.items():
        low, high = share.interval()
        figures[name] = {"median": share.median, "low": low, "high": high, "classic": share.classic}
        middle, *ends = shares(share.median, low, high)
        classic = "" if share.classic is None else shares(share.classic, low, high)[0]
        rows[name] = {what: middle, "90% band": " to ".join(ends), "Classic": classic}
        rows[name] |= on_record.get(name, {"Outages": "0", "Time down": ""})
    return Finding(key, headline, [], figures, pd.DataFrame(rows).T.rename_axis(noun))
