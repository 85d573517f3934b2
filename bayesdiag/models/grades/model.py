"""Grades at visits, and their priors. T is the mean time for which a unit is followed, and G
the number of grades.

rate of a move to the next worse grade  ~ LogNormal(log((G - 1) / T), 2)
rate of any other move                  ~ LogNormal(log(0.25 / T), 1.5)
ageing, with stages                     ~ LogNormal(log(2), 1)
misread, for each neighbour             ~ half of a LogitNormal(-2, 1.3)
first_odds, of a grade against the best ~ LogNormal(log(0.3), 2)
effect                                  ~ Normal(0, 1 / the sd of its condition)
group_spread                            ~ LogNormal(log(0.4), 1)
group_effect                            ~ Normal(0, group_spread)

speed      = exp(conditions @ effect + group_effect)
true grade : a Markov chain, which crosses a gap by exp(Q * speed * gap); chain.py builds Q
grade      ~ the true grade, or its neighbour with the chance `misread`
a failure  : the chance of each state just before it, times that state's rate of failing
"""

import pymc as pm

from bayesdiag.models.grades.distributions import VisitGrades
from bayesdiag.models.grades.panel import Panel
from bayesdiag.models.grades.spec import DIMS
from bayesdiag.numerics import Array
from bayesdiag.priors.distributions import PartlyCentred


def grades_model(panel: Panel, grades: Array, group_changes: Array) -> pm.Model:
    """`grades` are those of the panel's observed rows, as places in the order."""
    spec, parameters = panel.spec, {}
    with pm.Model() as model:
        for name, prior in spec.vectors.items():
            model.add_coord(DIMS[name], tuple(spec.priors[name]))
            parameters[name] = prior.variable(DIMS[name])
        if spec.group_spread:
            model.add_coord("group", spec.groups)
            spread, steps = spec.group_spread.variable(), PartlyCentred(group_changes)
            parameters["group_effect"] = pm.Normal(
                "group_effect", 0, spread, dims="group", transform=steps
            )
        VisitGrades("grade", parameters, panel, grades)
    return model
