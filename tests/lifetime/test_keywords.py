"""A keyword that can have no effect is named in a warning, by lives, histories and sojourns."""

import pytest

import bayesdiag as bd
from bayesdiag.notices import Notice

LIVES = {"low": [1, 2, 3], "high": [2, 4, 5], "age": [2, 3, 4], "site": ["a", "b", "a"]}
LOG = {"state": ["up", "down", "up"], "duration": [5, 1, 4], "next_state": ["down", "up", ""]}
FIGURES = {"mean": {"up": (50, 200), "down": (1, 4)}}


@pytest.mark.parametrize(
    ("fit", "given", "idle"),
    [
        ("lifetime", {"prior": {"b10": (4, 9)}, "time_unit": "days"}, {"cutoff": 5, "sheet": 1}),
        ("lifetime", {"records": LIVES, "lower": "low", "upper": "high"}, {"time": "age"}),
        ("lifetime", {"records": LIVES, "time": "age"}, {"group": "site"}),
        ("history", {"records": {"time": [3, 7, 9]}, "repair": "as_new"}, {"pooling": "partial"}),
        ("sojourn", {"records": LOG}, {"resolution": 0.5}),
        ("sojourn", {"prior": FIGURES}, {"end": 5, "durations": True}),
    ],
)
def test_a_keyword_with_no_effect_warns(fit, given, idle):
    def named(**more):
        warnings = getattr(bd, f"fit_{fit}")(**given, **more, seed=1).warnings
        return {said.values.get("keyword") for said in warnings if isinstance(said, Notice)} - {
            None
        }

    assert named() == set()
    assert named(**idle) == set(idle)
