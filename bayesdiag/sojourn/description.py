"""A sojourn fit in words."""

from collections.abc import Iterator

from bayesdiag.results.description import Description, Duration, Share
from bayesdiag.results.facade import core_of
from bayesdiag.sojourn.fit import SojournFit


def describe(fit: SojournFit) -> Description:
    spec, label = core_of(fit).spec, core_of(fit).kernel.family.label
    priors = []
    for state, prior in spec.priors.items():
        durations = (
            " ".join(f"{part.name}: {part}." for part in at.parts) for at in prior.durations
        )
        priors += [f"{state}: {said}" for said in dict.fromkeys(durations)]
        if len(prior.exits) > 1:
            weights = ", ".join(f"{target} {spells:.3g}" for target, spells in prior.exits.items())
            default = " (default)" * (state not in spec.rules.stated.shares)
            priors.append(f"{state}: imagined spells that lead to {weights}{default}.")
    return Description(
        f"Sojourn fit, {len(spec.states)} states, one {label} law for each {spec.rules.laws}",
        priors,
        [
            "What follows depends only on the state just entered, and all systems are alike.",
            "Each system's first spell begins with its log.",
        ],
        []
        if spec.rules.up
        else ["The availability needs the states that count as working; name them with up."],
    )


def findings(fit: SojournFit, **_: object) -> Iterator[Share]:
    if core_of(fit).spec.rules.up:
        yield Share(
            "availability", "In the long run the system is up {} of the time", fit.availability()
        )
        first = fit.time_to_first_failure()
        yield Duration("time_to_first_failure", "The mean time to its first failure is {}", first)
