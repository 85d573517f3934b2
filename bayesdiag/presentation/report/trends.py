"""A machine's trend as the coordinates of a small SVG, which costs a hundredth of a plot."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesdiag.numerics import Array
from bayesdiag.presentation.wording import actions
from bayesdiag.presentation.wording.worklist import WorkItem
from bayesdiag.text import about, percent

WIDTH, HEIGHT = 400, 150


class Mark(NamedTuple):
    place: int
    label: str


class Trend(NamedTuple):
    readings: str  # each is a list of SVG points
    forecast: str
    band: str
    now: int  # where the readings end
    limit: Mark
    alert: Mark | None
    due: Mark | None
    levels: list[Mark]
    times: list[Mark]


def trend(entry: WorkItem) -> Trend | None:
    if (picture := entry.picture) is None:
        return None
    times, values, ahead, band, limit = picture
    alert = entry.row.get("alert", np.nan)
    shown = np.r_[values, limit, alert, band[:, 0]] if len(values) else np.r_[0, band[1], limit]
    low, high = np.min(shown[np.isfinite(shown)]), np.max(shown[np.isfinite(shown)])
    margin = 0.12 * (high - low) or 1
    first, last = (times if len(times) else ahead)[0], ahead[-1]

    def x(time: Array | float) -> Array:
        return np.round((time - first) / ((last - first) or 1) * WIDTH).astype(int)

    def y(level: Array | float) -> Array:
        share = np.nan_to_num((high + margin - level) / (high - low + 2 * margin))
        return np.round(np.clip(share, -1, 2) * HEIGHT).astype(int)

    def line(across: Array, up: Array) -> str:
        return " ".join(f"{one},{other}" for one, other in zip(x(across), y(up), strict=True))

    unit = entry.detail.clock.unit

    def moment(time: float) -> str:
        found = entry.detail.clock.moment(time)
        return f"{found:%Y-%m-%d}" if isinstance(found, pd.Timestamp) else about(found, unit, 3)

    def level(value: float) -> str:
        return actions.reading(value, entry.detail.setting) if len(values) else percent(value)

    due, now = entry.whole.now + entry.row["wait"], ahead[0]
    far = low if abs(limit - low) > abs(limit - high) else high
    dated = (first, now, last) if 0.3 * WIDTH < x(now) < 0.7 * WIDTH else (first, last)
    return Trend(
        line(times, values),
        line(ahead, band[1]),
        line(np.r_[ahead, ahead[::-1]], np.r_[band[0], band[2, ::-1]]),
        max(int(x(now)), WIDTH // 10) if len(times) else WIDTH,
        Mark(int(y(limit)), f"{'Limit' if len(values) else 'Risk'} {level(limit)}"),
        None if np.isnan(alert) else Mark(int(y(alert)), f"Alert {level(alert)}"),
        Mark(int(x(due)), "Due") if first <= due <= last else None,
        [Mark(int(y(far)), level(float(f"{far:.3g}")))],
        [Mark(int(x(time)), moment(time)) for time in dated],
    )
