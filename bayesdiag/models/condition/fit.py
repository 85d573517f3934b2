"""`fit_condition`, and what it returns."""

from collections.abc import Mapping
from typing import Unpack

import numpy as np
import pandas as pd

from bayesdiag.inference.sampling import settled_seed
from bayesdiag.models.condition.posterior import ConditionPosterior
from bayesdiag.models.condition.records import read_exceedances
from bayesdiag.reading.options import Reading, Records
from bayesdiag.reading.table import read_table
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.fit import Fit
from bayesdiag.results.posterior import Source


class ConditionFit(Fit[ConditionPosterior]):
    """The state equation of one machine."""

    def damage_probability(self) -> Estimate:
        """For each reading, the probability that it is a damage; `.mean` is the overall figure."""
        return self._core.damage_probability()

    def damages(self) -> pd.DataFrame:
        """Each run of readings that are more likely damages than not, as one damage."""
        chance, time = self._core.chance_of_damage, self._core.records["time"].to_numpy()
        runs = np.flatnonzero(np.diff(chance > 0.5, prepend=False, append=False)).reshape(-1, 2)
        highest = np.array([chance[start:end].max() for start, end in runs])
        return pd.DataFrame(
            {"time": time[runs[:, 0]], "until": time[runs[:, 1] - 1], "probability": highest}
        )


def fit_condition(
    records: Records,
    *,
    prior: Mapping[str, object] | None = None,
    time: str | None = None,
    state: str = "n_d",
    surroundings: str = "n_u",
    method: str = "auto",
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> ConditionFit:
    """Fit dN_D/dt = a N_D + b N_U to each reading's numbers of exceedances, `n_d` and `n_u`.

    `state` and `surroundings` name those columns; swap them for the adjustment equation.
    `prior` has ranges or PyMC distributions for "a", "b", "background" or "noise".
    """
    table = read_table(records, reading, [time, state, surroundings])
    readings = read_exceedances(table, time, state, surroundings)
    return ConditionFit(
        ConditionPosterior.fitted(readings, Source.of(table), prior, method, settled_seed(seed))
    )
