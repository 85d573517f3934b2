"""Forecasts made from others: with a further failure mode, or after a reading or a belief."""

from dataclasses import replace

import numpy as np

from bayesdiag.decisions.belief import Chances
from bayesdiag.decisions.forecast import Forecast
from bayesdiag.inference.draws import DRAWS
from bayesdiag.numerics import Array


def in_series(one: Forecast, other: Forecast, name: str) -> Forecast:
    """For separate failure modes, which must both be got through. The clock is that of `one`."""
    # Fits that share a seed must not share their luck.
    order = np.random.default_rng(list(name.encode())).permutation(DRAWS)
    back = np.argsort(order)

    def log_reliability(waits: Array) -> Array:
        return (
            one.log_reliability(waits)
            + other.log_reliability(waits[back] if len(waits) > 1 else waits)[order]
        )

    def classic_reliability(wait: float) -> float | None:
        first, second = one.classic_reliability(wait), other.classic_reliability(wait)
        return None if first is None or second is None else np.ravel(first)[0] * np.ravel(second)[0]

    ones = np.ones(DRAWS)
    own, theirs = (ones if at.weights is None else at.weights for at in (one, other))
    return replace(
        one,
        log_reliability=log_reliability,
        weights=own * theirs[order],
        horizon=min(one.horizon, other.horizon),
        classic_waits=lambda chance: {
            **one.classic_waits(chance),
            **{f"{name} alone, {way}": at for way, at in other.classic_waits(chance).items()},
        },
        classic_reliability=classic_reliability,
        warnings=lambda wait: (*one.warnings(wait), *other.warnings(wait)),
    )


def after_belief(forecast: Forecast, span: float, belief: Chances, news: str) -> Forecast:
    """The belief tells whether `span` is got through, and nothing more about when it fails."""
    through, fit = forecast.reliability(span), belief.draws[:, [belief.states.index("fit")]]

    def log_reliability(waits: Array) -> Array:
        before = np.exp(forecast.log_reliability(waits))
        if_fit = np.where(before >= through, 1.0, before / through)
        if_unfit = np.where(before > through, (before - through) / (1 - through), 0.0)
        # A draw that cannot fail so soon says nothing of when, so any moment is as likely.
        if_unfit = np.where(through > 1 - 1e-12, np.clip(1 - waits / span, 0, 1), if_unfit)
        if_fit = np.where(through > 0, if_fit, waits <= span)
        return np.log(fit * if_fit + (1 - fit) * np.nan_to_num(if_unfit))

    return replace(
        forecast,
        log_reliability=log_reliability,
        weights=belief.weights,
        classic_waits=lambda chance: {
            f"{way}, before {news}": at for way, at in forecast.classic_waits(chance).items()
        },
        classic_reliability=lambda _: None,
    )
