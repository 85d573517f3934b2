"""A grades fit in words."""

from collections.abc import Iterator

from bayesdiag.models.grades.fit import GradesFit
from bayesdiag.results.description import Description, Duration, Finding, Share
from bayesdiag.results.facade import core_of
from bayesdiag.text import chance, figure


def describe(fit: GradesFit) -> Description:
    posterior = core_of(fit)
    spec, rules = posterior.spec, posterior.spec.rules
    priors = [
        f"{name}[{label}]: {prior}."
        for name, own in spec.priors.items()
        for label, prior in own.items()
    ]
    priors += [f"group_spread: {spec.group_spread}."] * bool(spec.groups)
    assumptions = [
        "A visit may be timed by the grades seen before it, but not by the grade that it finds.",
        "The chance of leaving a grade does not depend on the time in it."
        if rules.stages == 1
        else "The chance of wearing to the next grade depends on the time in a grade; that of any "
        "other move does not.",
        "Misreadings are independent from visit to visit."
        if rules.misread
        else "Every grade is read rightly.",
    ]
    if rules.failed:
        assumptions.append(
            f"A row with the grade {rules.failed!r} has the time of the failure. No time is "
            "counted after a unit's last visit, which errs on the safe side."
        )
    if rules.relations or spec.groups:
        assumptions.append(
            "Conditions and groups multiply every rate alike, and hold from a row until the unit's "
            "next. The mean times and rates are at the records' mean conditions, in the first "
            "category and in a typical group."
        )
    where = "".join(
        f", {role} {value if isinstance(value, str) else figure(value)}"
        for role, value in posterior.where.items()
    )
    kinds = [f"{rules.stages} stages in each"] * (rules.stages > 1) + ["misread"] * rules.misread
    is_one = posterior.row is not None
    return Description(
        ", ".join([f"Grades fit, {len(rules.order)} grades", *kinds]) + where,
        priors,
        assumptions,
        [] if is_one or fit.units else ["No unit is left in service to plan."],
        each_unit=not is_one and bool(fit.units),
        leads=is_one,
        picture="forecast" if is_one else "shares" if fit.units else None,
    )


def findings(fit: GradesFit, *, limit: object = None, **_: object) -> Iterator[Share | Finding]:
    posterior = core_of(fit)
    if (row := posterior.row) is None:
        return
    order = posterior.spec.rules.order
    if posterior.spec.misreadings:
        belief = fit.credibility()
        chances = {grade: belief[grade].mean for grade in posterior.spec.rules.live}
        likeliest = belief.most_likely
        yield Finding(
            "credibility",
            f"It was last graded {order[posterior.panel.grade[row]]}. Given all its visits, it was "
            f"then {likeliest} with probability {chance(belief[likeliest].mean)}.",
            [f"{grade}: {chance(share)}." for grade, share in chances.items()],
            {"probability": chances},
        )
    sentence = f"Its time to the grade {order[posterior.limit(limit)]} is {{}}"
    yield Duration("remaining_life", sentence, fit.remaining_life(limit=limit))
