"""A diagnosis fit in words."""

from bayesdiag.models.diagnosis.fit import DiagnosisFit
from bayesdiag.results.description import Description, Share
from bayesdiag.results.facade import core_of
from bayesdiag.text import counted


def describe(fit: DiagnosisFit) -> Description:
    pseudo_counts = counted(core_of(fit).spec.pseudo_counts, "pseudo-count")
    priors = [f"{pseudo_counts} in each state, spread evenly over the readings (default)."]
    if added := fit.records["prior_count"].sum():
        priors.append(f"{added:g} further cases from the prior that was given.")
    assumptions = [
        "The instruments worked during validation, and its cases are like those to come.",
        "Given the state, separate tests and repeated readings err independently.",
    ]
    return Description(
        "Diagnosis fit: the chance of each reading in each state", priors, assumptions
    )


def findings(fit: DiagnosisFit, **_: object) -> list[Share]:
    return [
        Share(name, f"P({name}) is {{}}", share)
        for name, share in core_of(fit).parameters().items()
    ]
