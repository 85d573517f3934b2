"""The likelihood of series of readings, and an earlier fit's posterior as a prior."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesdiag.inference.mixture import Mixture
from bayesdiag.inference.recursion import by_position
from bayesdiag.inference.recursion_op import as_vector, recursion_logp
from bayesdiag.inference.trees import mapped, rebuilt, taken
from bayesdiag.models.symptom.one_step import redrawn
from bayesdiag.models.symptom.process.filter import Measurement, WearProcess, at_reference
from bayesdiag.models.symptom.scales import Scales, standardised, unstandardised
from bayesdiag.numerics import Array, Tensor
from bayesdiag.priors.prior import Prior


def SymptomSeries(
    name: str,
    process: WearProcess,
    scales: Scales,
    rows: Measurement,
    dims: str,
    first: Tensor | None = None,
) -> Tensor:
    """Each reading has the filter's forecast of it from those before.

    The rows' readings are in the records' unit; any `first` ones are another such variable's.
    Simulation gives new machines, read at these ages. One machine's fixed trend has a flat prior,
    so there it gives each reading from its forecast.
    """
    vector, structure = as_vector(process)
    given = 0 if first is None else len(pm.modelcontext(None).coords["first_row"])

    def logp(values: Tensor, vector: Tensor, *_: Tensor) -> Tensor:
        levels = scales.level(pt.concatenate([rows.reading[:given], values]))
        terms = recursion_logp(vector.ravel(), structure, rows._replace(reading=levels))
        return terms[given:] - np.log(scales.signal_range)

    def random(vector: Array, *first: Array, rng: np.random.Generator, size: object) -> Array:
        drawn, levels = rebuilt(structure, iter(vector.ravel())), np.empty(len(rows.first))
        if first and not process.anomalies:
            return redrawn(drawn, scales, rows, rng)[0, given:]
        levels[:given] = scales.level(np.ravel(first))
        state = mapped(lambda number: np.full(int(rows.first.sum()), number), drawn.start())
        for places in by_position(rows.first):
            row = at_reference(drawn.effects, taken(rows._replace(reading=0.0), places))
            state = drawn.predict(taken(state, slice(len(places))), row)
            if places[0] >= given:  # back under its own conditions
                levels[places] = drawn.draw_reading(state, row, rng) - row.reading
            state = drawn.update(state, row._replace(reading=levels[places] + row.reading)).state
        return scales.value(levels[given:])

    pm.modelcontext(None).add_coord(dims, range(given, len(rows.first)))
    return pm.CustomDist(
        name,
        vector,
        *([] if first is None else [first]),
        logp=logp,
        random=random,
        signature="(p)->()" if first is None else "(p),(k)->()",
        observed=rows.reading[given:],
        dims=dims,
        class_name="SymptomSeries",
    )


class _Standardised(Transform):
    name, ndim_supp = "scaled", 1

    def __init__(self, priors: tuple[Prior, ...]) -> None:
        self.priors = priors

    def forward(self, value: Tensor, *_: Tensor) -> Tensor:
        named = {prior.name: value[place] for place, prior in enumerate(self.priors)}
        return pt.stack(standardised(named, self.priors, pt))

    def backward(self, value: Tensor, *_: Tensor) -> Tensor:
        return pt.stack(list(unstandardised(value, self.priors, pt).values()))

    def log_jac_det(self, value: Tensor, *_: Tensor) -> Tensor:
        each = enumerate(self.priors)
        return pt.add(*(prior.scoring.log_slope(value[place], pt) for place, prior in each))


def EarlierFit(
    name: str, mixture: Mixture, priors: tuple[Prior, ...], dims: str
) -> dict[str, Tensor]:
    """The standardised parameters are a Student-t mixture, fitted to the earlier draws."""
    transform, count, freedom = _Standardised(priors), len(priors), mixture.freedom
    whiteners = np.linalg.inv(mixture.roots)

    def logp(values: Tensor, log_heights: Tensor) -> Tensor:
        point = transform.forward(values)
        distances = ((whiteners * (point - mixture.centres)[:, None]).sum(-1) ** 2).sum(-1)
        by_part = log_heights - (freedom + count) / 2 * pt.log1p(distances / freedom)
        return pt.log(pt.exp(by_part).sum()) - transform.log_jac_det(point)

    pm.modelcontext(None).add_coord(dims, [prior.name for prior in priors])
    joint = pm.CustomDist(
        name,
        mixture.log_heights,
        logp=logp,
        random=lambda _, rng, size: [*unstandardised(mixture.draw(1, rng)[0], priors).values()],
        support_point=lambda *_: transform.backward(pt.as_tensor(mixture.centres)[0]),
        signature=f"(k)->({count})",
        default_transform=transform,
        dims=dims,
        class_name="EarlierFit",
    )
    return {prior.name: pm.Deterministic(prior.name, joint[n]) for n, prior in enumerate(priors)}
