"""The likelihood of series of readings, and an earlier fit's posterior as a prior."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesdiag.inference.mixture import Mixture
from bayesdiag.inference.recursion import by_position
from bayesdiag.inference.recursion_op import as_vector, recursion_logp
from bayesdiag.inference.trees import mapped, rebuilt, taken
from bayesdiag.models.symptom.process.filter import Measurement, WearProcess
from bayesdiag.models.symptom.scales import Scales, standardised, unstandardised
from bayesdiag.numerics import Array, Tensor
from bayesdiag.priors.prior import Prior


def SymptomSeries(
    name: str, process: WearProcess, scales: Scales, rows: Measurement, dims: str
) -> Tensor:
    """Each reading has the filter's forecast of it from those before.

    The rows' readings are in the records' unit. Simulation gives new machines, read at these ages.
    """
    vector, structure = as_vector(process)

    def logp(values: Tensor, vector: Tensor, elapsed: Tensor) -> Tensor:
        unit_free = rows._replace(elapsed=elapsed, reading=scales.level(values))
        return recursion_logp(vector, structure, unit_free) - values.size * pt.log(
            scales.signal_range
        )

    def random(vector: Array, _: Array, rng: np.random.Generator, size: object) -> Array:
        drawn, levels = rebuilt(structure, iter(vector)), np.empty(len(rows.first))
        state = mapped(lambda number: np.full(int(rows.first.sum()), number), drawn.start())
        for places in by_position(rows.first):
            row = drawn.at_reference(taken(rows._replace(reading=0.0), places))
            state = drawn.predict(taken(state, slice(len(places))), row)
            reading = drawn.draw_reading(state, row, rng)
            levels[places] = reading - row.reading  # back under its own conditions
            state = drawn.update(state, row._replace(reading=reading)).state
        return scales.value(levels)

    pm.modelcontext(None).add_coord(dims, length=rows.elapsed.shape[0])
    return pm.CustomDist(
        name,
        vector,
        rows.elapsed,
        logp=logp,
        random=random,
        signature="(p),(n)->(n)",
        observed=rows.reading,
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
