"""The sizes that make a series unit-free, read so that one outlier cannot upset them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from bayesdiag.errors import DataError, finite, positive
from bayesdiag.models.symptom.constants import Constants
from bayesdiag.numerics import Array, Namespace, Tensor, median
from bayesdiag.priors.prior import Prior

Spell = tuple[Array, Array]  # times and values, in order
STATED = ("baseline", "signal_range", "time_scale", "resolution")  # those that a prior may fix


@dataclass(frozen=True)
class Scales:
    baseline: float  # where a sound machine's readings start
    signal_range: float  # how far a record moves
    time_scale: float  # how long a record is, unless a longer time is known to matter
    resolution: float  # the gauge's step, or 0
    sign: int  # 1 if the symptom rises to its limit, -1 if it falls
    gap: float  # from the baseline to the limit, in signal ranges; at least 1
    fault_time_scale: float | None = None  # that of the faults' priors, if it is another
    unwatched: float = 0.0  # how much of a lone record lies in long gaps
    stretch: float = 1.0  # the time scale over the records' length, where a statement sets it
    levels_off: bool = False  # whether the records' wear clearly slows

    @classmethod
    def of(
        cls, series: Sequence[Spell], limit: float, sign: int | None, stated: Mapping[str, object]
    ) -> Self:
        clean = [steadied(*one) for one in series]
        if "baseline" in stated:
            baseline = finite("baseline", stated["baseline"])
            sign = sign or int(np.sign(limit - baseline))
        else:
            baseline = float(np.median([values[0] for values in clean]))
            sides = [
                side_of(one[1], steady, limit) for one, steady in zip(series, clean, strict=True)
            ]
            sign = sign or int(np.sign(sum(sides)))
        if not sign:
            raise DataError(
                f"The readings do not start on one side of the limit, {limit:g}. Say which way "
                "they wear, with direction='rising' or direction='falling'."
            )
        long = [place for place, (times, _) in enumerate(series) if times[-1] > times[0]]
        distance = sign * (limit - baseline)
        time_scale, signal_range = (
            positive(name, stated[name]) if name in stated else float(np.mean(sizes))
            for name, sizes in (
                ("time_scale", capped(np.array([np.ptp(series[place][0]) for place in long]))),
                ("signal_range", [np.ptp(clean[place]) for place in long]),
            )
        )
        signal_range = (
            signal_range or abs(distance) / 100 or 1.0
        )  # readings that never change have no size
        resolution = finite(
            "resolution", stated.get("resolution", _resolution(series, clean, signal_range))
        )
        return cls(
            baseline,
            signal_range,
            time_scale,
            abs(resolution),
            sign,
            max(distance / signal_range, 1.0),
        )

    def timed(self, series: Sequence[Spell], known: float, constants: Constants) -> Self:
        """With the scales of time that a `known` one, such as a life, and long gaps call for."""
        watched = np.array([capped(np.diff(times)).sum() for times, _ in series if np.ptp(times)])
        # Among few records, one that has only just begun would make faults seem twice as frequent.
        usual = watched.max() if len(series) < constants.few_records else capped(watched).mean()
        # A short record is a piece of a longer one, in which wear that goes on would become plain.
        longer, plain = max(known / self.time_scale, 1.0), constants.plain_level * self.gap
        wider = float(np.clip(plain, 1.0, longer))
        if longer > wider and any(
            _is_rising(times, self.level(values), plain) for times, values in series
        ):
            longer = wider
        return replace(
            self,
            signal_range=self.signal_range * wider,
            gap=self.gap / wider,
            time_scale=self.time_scale * longer,
            fault_time_scale=max(float(usual), known),
            unwatched=max(self.time_scale - float(usual), 0.0) * (len(series) == 1),
            stretch=longer,
            levels_off=_levels_off([(times, self.level(values)) for times, values in series]),
        )

    @property
    def direction(self) -> str:
        return "rising" if self.sign > 0 else "falling"

    def level(self, values: Tensor) -> Tensor:
        return self.sign * (values - self.baseline) / self.signal_range

    def value(self, levels: Tensor) -> Tensor:
        return self.baseline + self.sign * self.signal_range * levels


def capped(lengths: Array) -> Array:
    """At three times the third longest, or among a few the second, so that none counts much."""
    if len(longest := np.sort(lengths[lengths > 0])[::-1]) < 3:
        return lengths
    return np.minimum(lengths, 3 * longest[1 if len(longest) < 6 else 2])


def _levels_off(series: Sequence[Spell]) -> bool:
    """Whether so many records wore more in their first half that chance gives it once in 100."""
    halves = [
        np.diff(np.interp(np.linspace(times[0], times[-1], 3), times, levels))
        for times, levels in series
        if len(times) > 2
    ]
    slowed = sum(first > second for first, second in halves)
    return bool(slowed and special.bdtrc(slowed - 1, len(halves), 0.5) < 0.01)


def _is_rising(times: Array, levels: Array, plain: float) -> bool:
    """By a plain amount, or by a slope that chance would give once in a hundred records."""
    if np.ptp(steadied(times, levels)) > plain:
        return True
    if len(times) < 3 or not np.ptp(times):
        return False
    rate, error = trend_of(times, levels)
    return bool(rate > error * special.stdtrit(len(times) - 2, 0.99))


def trend_of(times: Array, levels: Array) -> tuple[float, float]:
    """A straight line's slope, and its standard error."""
    times, levels = times - times.mean(), levels - levels.mean()
    rate = times @ levels / (times @ times)
    scatter = np.linalg.norm(levels - rate * times) / np.sqrt(max(len(times) - 2, 1))
    return float(rate), float(scatter / np.linalg.norm(times))


def steadied(times: Array, values: Array) -> Array:
    """Running medians of three, with each end held within reach of its neighbours."""
    if len(values) < 4 or times[-2] == times[1]:
        return values
    inner = np.sort([values[:-2], values[1:-1], values[2:]], axis=0)[1]
    gaps = np.array([times[1] - times[0], times[-1] - times[-2]]) / (times[-2] - times[1])
    before, beyond = 2 * np.ptp(values[1:-1] if len(values) < 6 else inner) * np.maximum(gaps, 1)
    back = np.sign(inner[0] - median(values[2:])) * before
    first = sorted([values[0], inner[0], inner[0] + back / 2])[1]
    return np.concatenate(
        [[first], inner, [min(max(values[-1], inner[-1] - beyond), inner[-1] + beyond)]]
    )


def side_of(values: Array, clean: Array, limit: float) -> int:
    """The way from the first reading to the limit, unless that reading alone lies across it."""
    side = np.sign(limit - values[0])
    if len(values) >= 4 and side * (median(values[2:]) - values[1]) <= 0:
        side = np.sign(limit - clean[0])
    return int(side)


def standardised(
    values: Mapping[str, Tensor], priors: Sequence[Prior], xp: Namespace = np
) -> list[Tensor]:
    """The parameters as a sampler moves them."""
    if _is_summed(priors):
        values = {**values, "feedback": values["feedback"] + values["ageing"]}
    return [prior.scoring.standardised(values[prior.name], xp) for prior in priors]


def unstandardised(point: Tensor, priors: Sequence[Prior], xp: Namespace = np) -> dict[str, Tensor]:
    values = {prior.name: prior.scoring.value(point[n], xp) for n, prior in enumerate(priors)}
    if _is_summed(priors):
        values["feedback"] -= values["ageing"]
    return values


def _is_summed(priors: Sequence[Prior]) -> bool:
    """A fleet tells feedback and ageing together far better than apart, so their sum is moved."""
    bounds = {prior.name: (prior.scoring.lower, prior.scoring.upper) for prior in priors}
    return "wear_rate" in bounds and bounds.get("feedback") == (None, None)


def _resolution(series: Sequence[Spell], clean: Sequence[Array], signal_range: float) -> float:
    """Repeated values betray a coarse gauge, whose steps must not be taken for jumps."""
    if not any((np.diff(values) == 0).any() for _, values in series):
        return 0.0
    if np.ptp(np.concatenate(clean)) == 0:
        return signal_range
    return float(np.diff(np.unique(np.concatenate([values for _, values in series]))).min())
