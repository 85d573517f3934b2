"""One PyMC model made of parts that are independent, and so are sampled one at a time."""

from collections.abc import Mapping

import pymc as pm

from bayesdiag.inference.problem import Problem


def joined(parts: Mapping[str, Problem]) -> pm.Model:
    """Each part's variables take its name as a prefix, as in "up::shape"."""
    with pm.Model() as model:
        for name, problem in parts.items():
            # PyMC and netCDF keep ':' and '/' for themselves.
            prefix = name.replace(":", "%3A").replace("/", "%2F")
            problem.build(problem.data, *problem.structure, name=prefix)
    return model
