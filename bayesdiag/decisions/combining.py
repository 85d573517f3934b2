"""Forecasts made from others: of parts in series, or after a reading or a belief."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesdiag.decisions.belief import Chances, shuffled
from bayesdiag.decisions.forecast import Forecast, log_reliabilities, method_of
from bayesdiag.decisions.sharing import matched, repeated
from bayesdiag.decisions.survival import Survival
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array


class Part(NamedTuple):
    """A failure mode, or a measuring point. Given a draw, parts fail independently."""

    forecast: Forecast
    lag: float = 0.0  # how long before the whole's `now` its forecast starts
    order: Array | None = None  # of its draws; parts of one fit must have the same

    @property
    def draws(self) -> int:
        return self.forecast.survival.draws if self.order is None else len(self.order)

    def log_reliability(self, waits: Array) -> Array:
        return self.ordered(self.forecast.log_reliability(self.own_waits(waits)))

    def own_waits(self, waits: Array) -> Array:
        """Those of the whole, as its forecast takes them."""
        if self.order is not None and len(waits) > 1:
            waits = waits[np.argsort(self.order)]
        return waits + self.lag

    def ordered(self, by_draw: Array) -> Array:
        return by_draw if self.order is None else by_draw[self.order]


def system(parts: Sequence[Part], now: float) -> Survival:
    """The survival of parts in series, on the first part's time scale."""
    return systems([parts], [now])


def systems(wholes: Sequence[Sequence[Part]], nows: Sequence[float]) -> Survival:
    """A batch of them. All have equally many draws, and weights or none."""

    def log(machines: Array, waits: Array) -> Array:
        asked = [
            (part, own)
            for place, own in zip(machines, waits, strict=True)
            for part in wholes[place]
        ]
        logs = iter(
            log_reliabilities(
                [part.forecast for part, _ in asked], [part.own_waits(own) for part, own in asked]
            )
        )
        each = [[part.ordered(next(logs)) for part in wholes[place]] for place in machines]
        return np.array([sum(repeated(one, max(map(len, own))) for one in own) for own in each])

    points = [[part.forecast for part in parts] for parts in wholes]
    weights = [
        [part.ordered(own) for part in parts if (own := part.forecast.weights) is not None]
        for parts in wholes
    ]
    return Survival(
        log,
        np.array(nows),
        np.array([own[0].time_scale for own in points]),
        np.array([min(point.horizon for point in own) for own in points]),
        np.array([all(point.survival.coarse[point.machine] for point in own) for own in points]),
        np.array([np.prod(own, axis=0) for own in weights]) if weights[0] else None,
    )


def in_fleet_order(forecast: Forecast, wait: float) -> Array | None:
    """The order of a machine's draws beside those of others with the same fit as their prior."""
    if not forecast.inherited:
        return None
    with np.errstate(all="ignore"):
        logs = forecast.log_reliability(np.array([[telling_time(forecast, wait)]]))
    return matched(forecast.inherited, np.expm1(logs[:, 0]))


def telling_time(forecast: Forecast, wait: float) -> float:
    """At which its draws differ in their risks."""
    return wait if 0 < wait < np.inf else forecast.time_scale


def with_mode(one: Forecast, other: Forecast, name: str) -> Forecast:
    """With a separate failure mode of this name. Each counts from its own last record."""

    def classic_reliability(wait: float) -> float | None:
        first, second = one.classic_reliability(wait), other.classic_reliability(wait)
        return None if first is None or second is None else np.ravel(first)[0] * np.ravel(second)[0]

    return replace(
        one,
        survival=system([Part(one), Part(other, order=shuffled(name))], one.now),
        machine=0,
        inherited={},
        classic_waits=lambda chance: {
            **one.classic_waits(chance),
            **_renamed(other.classic_waits(chance), lambda way: f"{name} alone, {way}"),
        },
        classic_reliability=classic_reliability,
        warnings=lambda wait: (*one.warnings(wait), *other.warnings(wait)),
    )


def after_belief(forecast: Forecast, task: float, belief: Chances, news: str) -> Forecast:
    """The belief tells whether `task` is got through, and nothing more about when it fails."""
    through, fit = forecast.reliability(task), belief.draws[:, [belief.states.index("fit")]]

    def log_reliability(waits: Array) -> Array:
        before = np.exp(forecast.log_reliability(waits))
        if_fit = np.where(before >= through, 1.0, before / through)
        if_unfit = np.where(before > through, (before - through) / (1 - through), 0.0)
        # A draw that cannot fail so soon says nothing of when, so any moment is as likely.
        if_unfit = np.where(through > 1 - 1e-12, np.clip(1 - waits / task, 0, 1), if_unfit)
        if_fit = np.where(through > 0, if_fit, waits <= task)
        return np.log(fit * if_fit + (1 - fit) * np.nan_to_num(if_unfit))

    now, scale, horizon = forecast.now, forecast.time_scale, forecast.horizon
    after = Survival.of_one(log_reliability, now, scale, horizon=horizon, weights=belief.weights)
    return replace(
        forecast,
        survival=after,
        machine=0,
        classic_waits=lambda chance: _renamed(
            forecast.classic_waits(chance), lambda way: f"{way}, before {news}"
        ),
        classic_reliability=lambda _: None,
    )


def _renamed(
    waits: Mapping[str, float | str], name: Callable[[str], str]
) -> dict[str, float | str]:
    return {
        Notice.worded(name(way), "classic_form", {"method": name(method_of(way))}): wait
        for way, wait in waits.items()
    }
