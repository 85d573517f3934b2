"""A condition fit in words."""

from collections.abc import Iterator

from bayesdiag.models.condition.fit import ConditionFit
from bayesdiag.results.description import Description, Finding
from bayesdiag.results.facade import core_of
from bayesdiag.text import counted, figure

_MEANINGS = {
    "jump_ratio": ", a damage's typical size beyond one unit field, in noise scales",
    "share": " of the readings that are damages",
}


def describe(fit: ConditionFit) -> Description:
    priors = vars(core_of(fit).spec.prior)
    return Description(
        "Condition fit: the state equation dN_D/dt = a N_D + b N_U",
        [f"{name}{_MEANINGS.get(name, '')}: {prior}." for name, prior in priors.items()],
        [
            "Readings are independent given the state; a run of damaged ones counts as one damage.",
            "The classic a and b are the means of the paper's reading-by-reading values.",
        ],
    )


def findings(fit: ConditionFit, **_: object) -> Iterator[Finding]:
    times = [figure(core_of(fit).clock.moment(time)) for time in fit.damages()["time"]]
    headline = f"The readings show {counted(len(times), 'damage')}."
    yield Finding("damages", headline, [f"At {time}." for time in times], {"times": times})
