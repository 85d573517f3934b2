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
    """The state equation of one machine, as `fit_condition` returns it."""

    def damage_probability(self) -> Estimate:
        """Estimate each reading's probability of being a damage. Its `mean` is the one to use."""
        return self._core.damage_probability()

    def damages(self) -> pd.DataFrame:
        """Tabulate each run of readings that are more likely damages than not, as one damage."""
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
    """Fit the state equation dN_D/dt = a N_D + b N_U, and find the readings that it misses.

    N_D and N_U are the running totals of exceedances of the diagnostic signals and of the
    surroundings. `trace_damage` counts them from raw signals.

    Parameters
    ----------
    records : table or path
        The time of each reading, and its two numbers of exceedances.
    prior : mapping, optional
        90% ranges or PyMC distributions for "a", "b", "background" or "noise".
    time : str, optional
        The column of times, if its header is not a usual one.
    state, surroundings : str, default "n_d" and "n_u"
        The columns of exceedances. Swap them for the adjustment equation.
    method : {"auto", "nuts"}, default "auto"
        How the posterior is sampled. "nuts" always compiles the model and runs NUTS, which is
        slower.
    seed : int, optional
        Makes the answer repeatable. Without one, a seed is drawn and kept with the result.
    **reading
        How to read the records, such as `where`, `sheet` and `time_unit`. See :doc:`/docs/formats`.

    Returns
    -------
    ConditionFit

    Examples
    --------
    >>> import bayesdiag as bd
    >>> pump = bd.fit_condition(bd.example("pump3_exceedances"), seed=1)
    >>> len(pump.damages())
    0
    """
    table = read_table(records, reading, [time, state, surroundings])
    readings = read_exceedances(table, time, state, surroundings)
    return ConditionFit(
        ConditionPosterior.fitted(readings, Source.of(table), prior, method, settled_seed(seed))
    )
