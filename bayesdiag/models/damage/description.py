"""A damage fit in words."""

from collections.abc import Iterator

from bayesdiag.models.damage.classic import laplace
from bayesdiag.models.damage.fit import DamageFit
from bayesdiag.results.description import Description, Finding
from bayesdiag.results.facade import core_of
from bayesdiag.text import chance, figure


def describe(fit: DamageFit) -> Description:
    posterior = core_of(fit)
    priors = [
        f"{part.name.replace('rate', 'mean rate')}{f' of {stream}' * bool(stream)}: {part}."
        for stream in posterior.chosen
        for part in posterior.spec.priors[stream].parts
    ]
    if spread := posterior.spec.priors[posterior.chosen[0]].group_spread:
        priors.append(f"group_spread, the sd of the log rate between units: {spread}.")
    assumptions = [
        "Damages come independently, and a repair leaves the machine as it was just before."
    ]
    if posterior.unit is None:
        assumptions.append(
            f"Forecasts are for {'a new unit' if spread else 'a unit'} at time "
            f"{figure(posterior.now())}; use at(unit=...) or age= for another."
        )
    if test := laplace(posterior.own):
        assumptions.append(
            f"Classic Laplace test of a constant flux: {test.statistic:.3f}, p = "
            f"{test.p_value:.2g}."
        )
    where = "".join(f", {role} {name}" for role, name in posterior.where.items())
    return Description(f"Damage fit, {posterior.process.label} flux{where}", priors, assumptions)


def findings(fit: DamageFit, **_: object) -> Iterator[Finding]:
    rising = fit.probability_rising()
    headline = f"The flux is rising with probability {chance(rising)}."
    yield Finding("rising", headline, [], {"probability": rising})
