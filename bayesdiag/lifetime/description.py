"""A lifetime fit in words."""

from collections.abc import Iterator

from bayesdiag.lifetime.fit import LifetimeFit
from bayesdiag.results.description import Description, Duration
from bayesdiag.results.facade import core_of


def describe(fit: LifetimeFit) -> Description:
    posterior = core_of(fit)
    spec, prior = posterior.spec, posterior.spec.prior
    where = ", ".join(f"{name} = {value}" for name, value in posterior.where.items())
    priors = [f"{part.name}: {part}." for part in prior.duration.parts]
    if prior.duration.scatter is None:
        priors.append("The hazard is constant.")
    for name, effect in zip(posterior.design.names, prior.effects, strict=True):
        priors.append(f"Effect of {name} on log life: {effect}.")
    if prior.group_spread:
        priors.append(f"group_spread, the sd of log life between groups: {prior.group_spread}.")
    assumptions = ["Units fail independently, and none was withdrawn because it was about to fail."]
    missing = []
    if spec.covariates or spec.groups:
        assumptions.append("Conditions and groups stretch the life and leave its shape alone.")
    if not posterior.has_conditions:
        assumptions.append(
            "The law shown is for the records' average conditions and first categories."
        )
        missing.append("The next inspection needs the machine's conditions; give them with at.")
    if spec.groups and "group" not in posterior.where:
        assumptions.append("Answers are for a new group; at(group=...) gives a known one's.")
    title = f"Lifetime fit, {posterior.family.label} family" + f", at {where}" * bool(where)
    return Description(title, priors, assumptions, missing)


def findings(fit: LifetimeFit, age: object = 0.0, in_data: bool = False) -> Iterator[Duration]:
    if core_of(fit).has_conditions:
        yield Duration(
            "remaining_life",
            "Its remaining life is about {}",
            fit.remaining_life(age, in_data=in_data),
        )
