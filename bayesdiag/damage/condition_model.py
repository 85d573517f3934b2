"""The state equation (the pumping-station paper's eq. 8), run forwards.

    rise of N_D = (a * N_D + b * N_U) * step + background + noise, and never below a floor
    with probability `share`, a damage: a jump many times the noise instead

Nothing is divided by N_D + a_hat * N_U, so nothing spikes where that nears zero.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesdiag.damage.condition_laws import JUMP_WIDTH, LEAST_JUMP, TAIL, UNIT_FIELD, log_chances
from bayesdiag.inference.tensors import TENSORS, log_sum
from bayesdiag.numerics import Tensor

# NUTS starts about one unit from the origin. Were that a prior sd of the first four parameters,
# it would settle on a minor peak where every reading is a damage.
FINENESS = np.array([20.0, 20.0, 20.0, 5.0, 1.0, 1.0])


def condition_model(data: Mapping[str, Any]) -> pm.Model:
    def logp(rise: Tensor, *law: Tensor) -> Tensor:
        return log_sum(*log_chances(TENSORS, rise, *law))

    def random(
        mean: Any, noise: Any, jump: Any, share: Any, rng: Any = None, size: Any = None
    ) -> Any:
        damage = np.maximum(mean, 0) + jump * rng.lognormal(0, JUMP_WIDTH, size)
        return np.where(
            rng.random(size) < share,
            damage,
            np.maximum(mean + noise * np.sinh(rng.normal(0, TAIL, size)), 0),
        )

    with pm.Model() as model:
        centres, widths, least_noise, own_term, other_term, rises = (
            pm.Data(name, data[name])
            for name in ("centres", "widths", "least_noise", "own_term", "other_term", "rises")
        )
        score = pm.Normal("fine_score", sigma=FINENESS) / FINENESS
        free = pt.specify_shape(centres, 6) + pt.specify_shape(widths, 6) * score
        a, b, background = (
            pm.Deterministic(name, free[at]) for at, name in enumerate(("a", "b", "background"))
        )
        noise = pm.Deterministic("noise", least_noise + pt.exp(free[3]))
        jump = pm.Deterministic("jump", UNIT_FIELD + noise * (LEAST_JUMP + pt.exp(free[4])))
        share = pm.Deterministic("share", 0.5 / (1 + pt.exp(-free[5])))
        mean = a * own_term + b * other_term + background
        pm.CustomDist("rise", mean, noise, jump, share, logp=logp, random=random, observed=rises)
    return model
