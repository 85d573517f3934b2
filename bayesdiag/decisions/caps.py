"""The longest wait that a work list or a policy's advice allows."""

from typing import NamedTuple

import numpy as np

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.notices import Notice, with_code

# The notices of a wait that rests only on the default prior, and of readings that are in doubt.
ON_PRIOR = "fault_on_prior", "fleet_shows_no_fault"
IN_DOUBT = (
    *("last_out_of_line", "last_past_limit", "was_past_limit", "last_disagree", "last_read_zero"),
    *("last_set_aside", "set_aside_past_limit", "recent_repair", "unread_since_overhaul"),
    *("large_rise_adjusted_away", "odd_conditions", "worn_under_mild_conditions"),
    *("worn_under_light_duty", "may_be_rising", "outlier_spares_service"),
)
ROUNDS_ON_PRIOR, ROUNDS_IN_DOUBT = 3, 2


class Cap(NamedTuple):
    wait: float
    reasons: tuple[Notice, ...] = ()  # none if the analyst gave it


def is_in_doubt(forecast: Forecast) -> bool:
    return bool(with_code(forecast.warnings(0.0), *IN_DOUBT))


def cap_on(forecast: Forecast, longest_wait: object, wait: float = 0.0) -> Cap:
    """`wait` is the one that would be given with no cap."""
    given = np.inf if longest_wait is None else forecast.clock.length("longest_wait", longest_wait)
    caps, step = [Cap(given)], forecast.step
    if step and longest_wait is None and with_code(forecast.warnings(0.0), *ON_PRIOR):
        said = Notice("capped_on_prior", rounds=ROUNDS_ON_PRIOR)
        caps.append(Cap(ROUNDS_ON_PRIOR * step, (said,)))
    if step and is_in_doubt(forecast):
        said = Notice("capped_in_doubt", rounds=ROUNDS_IN_DOUBT)
        caps.append(Cap(ROUNDS_IN_DOUBT * step, (said,)))
    for trips in with_code(forecast.warnings(wait), "trips_within_wait"):
        if trips.values["chance"] > 0.5:
            caps.append(Cap(trips.values["wait"][0], (Notice("capped_by_conditions"),)))
    return min(caps, key=lambda cap: cap.wait)
