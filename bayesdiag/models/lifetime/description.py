"""A lifetime fit in words."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from bayesdiag.errors import listed
from bayesdiag.models.lifetime.fit import LifetimeFit
from bayesdiag.models.lifetime.modes import ModesPosterior
from bayesdiag.results.description import Description, Duration, Finding, Share
from bayesdiag.results.facade import core_of
from bayesdiag.text import rounded

_MIXTURES = {
    "limited": "Only a share of the units can ever fail; the shape and the scale are theirs.",
    "two": "Each unit is weak or strong from new. ratio is that of their median lives.",
}


def describe(fit: LifetimeFit) -> Description:
    posterior = core_of(fit)
    spec, prior = posterior.spec, posterior.spec.prior
    where = ", ".join(f"{name} = {value}" for name, value in posterior.where.items())
    durations = {name and f" of {name}": own for name, own in posterior.durations.items()}
    if spec.mixture:
        durations = {" of the weak kind": prior.duration}
    priors = [f"{part.name}{of}: {part}." for of, own in durations.items() for part in own.parts]
    if spec.mixture:
        priors += [f"{part.name}: {part}." for part in spec.mixture.parts]
    elif prior.duration.scatter is None:
        priors.append("The hazard is constant.")
    for name, effect in zip(posterior.design.names, prior.effects, strict=True):
        priors.append(f"Effect of {name} on log life: {effect}.")
    if prior.group_spread:
        priors.append(f"group_spread, the sd of log life between groups: {prior.group_spread}.")
    assumptions = ["Units fail independently, and none was withdrawn because it was about to fail."]
    if spec.modes:
        assumptions.append(
            "Modes strike independently, and the device fails at the first. The records cannot "
            "test that, and what removing a mode would gain rests on it."
        )
    if spec.mixture:
        assumptions.append(_MIXTURES[spec.mixture.kind])
    missing = []
    if spec.separate:
        assumptions.append("Each group has a life of its own, and learns nothing from the others.")
        missing += ["The next inspection needs the unit's group; give it with at."] * (
            not posterior.where
        )
    elif spec.covariates or spec.groups:
        assumptions.append("Conditions and groups stretch the life and leave its shape alone.")
    if spec.covariates and not posterior.has_conditions:
        assumptions.append(
            "The distribution shown is for the records' average conditions and first categories."
        )
        missing.append("The next inspection needs the machine's conditions; give them with at.")
    if prior.group_spread and "group" not in posterior.where:
        assumptions.append("Answers are for a new group; at(group=...) gives a known one's.")
    mixed = f", mixture {spec.mixture.kind!r}" if spec.mixture else ""
    title = f"Lifetime fit, {posterior.family.label} family{mixed}" + f", at {where}" * bool(where)
    return Description(title, priors, assumptions, missing)


def findings(
    fit: LifetimeFit, age: object = 0.0, in_data: bool = False
) -> Iterator[Share | Finding]:
    if core_of(fit).has_conditions:
        left = fit.remaining_life(age, in_data=in_data)
        if np.isfinite(left.median):
            yield Duration("remaining_life", "Its remaining life is about {}", left)
    if core_of(fit).spec.mixture:
        yield Share("weak_share", "The weak kind makes up {} of new units", fit["share"])
    if isinstance(posterior := core_of(fit), ModesPosterior) and len(posterior.asked) > 1:
        yield _of_modes(fit.mode_table())


def _of_modes(table: pd.DataFrame) -> Finding:
    def banded(name: str, shown: Callable[[float], str]) -> list[str]:
        ends = table[[name, f"{name}_low", f"{name}_high"]].to_numpy()
        return ["{} ({} to {})".format(*map(shown, row)) for row in ends]

    shown = pd.DataFrame(
        {
            "Failures": [f"{count:,.0f}" for count in table["failures"]],
            "Share of all": banded("share", "{:.0%}".format),
            "Without it, B10 times": banded("b10_gain", rounded),
            "and the mean life times": banded("mean_gain", rounded),
        },
        table.index.rename("Mode"),
    )
    headline = (
        f"{table.index[0]} causes {table['share'].iloc[0]:.0%} of failures in the end. Removing "
        f"{table['b10_gain'].idxmax()} would lengthen B10 most."
    )
    unseen = listed(table.index[table["extrapolated"]])
    details = [f"The mean life without {unseen} is an extrapolation."] * bool(unseen)
    return Finding(
        "modes", headline, details, {"rows": table.reset_index().to_dict("records")}, shown
    )
