"""The likelihood of durations that are seen exactly, or only to lie beyond or between times."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesdiag.distributions.competing import log_chance
from bayesdiag.distributions.families import Family, family_named
from bayesdiag.distributions.lives import Seen
from bayesdiag.numerics import Array, Tensor


def CensoredLife(
    name: str, family: Family, scale: Tensor, shape: Tensor, seen: Seen, dims: str
) -> Tensor:
    """Each row's log likelihood is, by its kind,

        ended      log f(time)
        running    log S(time)
        between    log (S(lower) - S(time))

    less log S(entry) if it entered observation late, and times its count. Simulation gives each
    row a new life, cut off where its observation would have ended.
    """

    def logp(time: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        by_kind = []
        for kind, rows in seen.kinds.items():
            own = [
                at if len(seen.kinds) == 1 or all(at.broadcastable) else at[rows]
                for at in (time, scale, shape)
            ]
            if kind == "between":
                by_kind.append(family.log_between(seen.lower[rows], *own))
            else:
                by_kind.append(
                    (family.log_density if kind == "ended" else family.log_survival)(*own)
                )
        terms = by_kind[0] if len(by_kind) == 1 else pt.concatenate(by_kind)[seen.order]
        if seen.entry is not None:
            terms -= family.log_survival_from_zero(seen.entry, scale, shape)
        return seen.count * terms

    def random(
        scale: Array, shape: Array, rng: np.random.Generator, size: tuple[int, ...]
    ) -> Array:
        entry = 0.0 if seen.entry is None else seen.entry
        lives = family_named(family.name).random(rng, size, scale, shape, entry)
        return np.minimum(lives, seen.ends_of_observation(rng))

    pm.modelcontext(None).add_coord(dims, length=seen.time.shape[0])
    return pm.CustomDist(
        name,
        scale,
        shape,
        logp=logp,
        random=random,
        observed=seen.time,
        dims=dims,
        class_name="CensoredLife",
    )


def FirstFailure(
    name: str,
    family: Family,
    laws: list[tuple[Tensor, Tensor]],
    seen: Seen,
    suspects: Array,
    dims: str,
) -> Tensor:
    """As `CensoredLife`, for a device that fails at the first of its modes.

    A failure's density is S(time) times the summed hazards of its `suspects`: its own mode, or
    every mode if that is not known. Simulation gives the time of failure, and not the mode.
    """

    def logp(time: Tensor, *parameters: Tensor) -> Tensor:
        own = [(a.sum(), b.sum()) for a, b in zip(parameters[::2], parameters[1::2], strict=True)]
        by_kind = [
            log_chance(family, own, kind, seen.lower[rows], time[rows], suspects[:, rows])
            for kind, rows in seen.kinds.items()
        ]
        terms = pt.concatenate([pt.as_tensor(at) for at in by_kind])[seen.order]
        if seen.entry is not None:
            terms -= sum(family.log_survival_from_zero(seen.entry, *law) for law in own)
        return seen.count * terms

    def random(*parameters: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        entry = 0.0 if seen.entry is None else seen.entry
        lives = [
            family_named(family.name).random(rng, size, scale, shape, entry)
            for scale, shape in zip(parameters[::2], parameters[1::2], strict=True)
        ]
        return np.minimum(np.min(lives, axis=0), seen.ends_of_observation(rng))

    pm.modelcontext(None).add_coord(dims, length=seen.time.shape[0])
    return pm.CustomDist(
        name,
        *(parameter for law in laws for parameter in law),
        logp=logp,
        random=random,
        observed=seen.time,
        dims=dims,
        class_name="FirstFailure",
    )
