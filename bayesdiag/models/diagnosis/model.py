"""The diagnosis model of one test: the chances that Girtler's eq. 3 and 4 take as known.

    chance of each reading, in each state   ~ Dirichlet(1 / readings + any stated cases)
    readings of a state's validation cases  ~ Multinomial(its chances)

Tests share no parameter, so the whole model is these side by side.
"""

import pymc as pm

from bayesdiag.models.diagnosis.records import Counts


def diagnosis_model(counts: Counts, name: str = "") -> pm.Model:
    with pm.Model(name) as model:
        dims = model.name_for("state"), model.name_for("reading")
        model.add_coords(dict(zip(dims, (counts.states, counts.readings), strict=True)))
        chance = pm.Dirichlet("chance", counts.pseudo_counts, dims=dims)
        pm.Multinomial("cases", counts.seen.sum(axis=-1), chance, observed=counts.seen, dims=dims)
    return model
