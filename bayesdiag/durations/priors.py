"""Priors on a duration: one statement about its length and one about its scatter."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesdiag.durations.families import Family
from bayesdiag.durations.lives import Lives
from bayesdiag.errors import DataError, listed, positive
from bayesdiag.priors import Range

LIFE_WIDTH = 3.0  # the default: within about 140 times the longest record, either way
# With no failure nothing bounds the life from above, and a wide prior would promise a long one.
UNFAILED_LIFE_WIDTH = 1.0
MANUAL_LIFE_WIDTH, MANUAL_SHAPE_WIDTH = 0.25, 0.3


@dataclass(frozen=True)
class DurationPrior:
    """Independent normal laws on the logs of one landmark of the life and of the shape."""

    landmark: str | float  # see `Family.landmark`
    life: Range
    shape: Range
    on_sigma: bool  # the shape's law is instead one of 1 / sigma, for the truncated normal
    sentences: tuple[str, str]

    @property
    def constants(self) -> Any:
        return np.array([*self.life, *self.shape, self.on_sigma])


def duration_prior(
    family: Family, statements: Mapping[str, Any], lives: Lives, usual: str | None = None
) -> DurationPrior:
    """Fill what the statements leave open with defaults that follow the records' unit.

    `usual` is the landmark of the default prior, if not the family's typical life.
    """
    about_life = [name for name in statements if _landmark(family, name) is not None]
    about_scatter = [name for name in statements if name in _scatter_names(family)]
    if unknown := set(statements) - {*about_life, *about_scatter}:
        names = dict.fromkeys(["overhaul_period", "b10", "median", "mean", *family.parameter_names])
        raise DataError(
            f"No prior is called {listed(sorted(unknown, key=str))}. The {family.label} takes "
            f"{listed(names)}."
        )
    if len(about_life) > 1:
        raise DataError(
            f"Give one prior on the length of life; {listed(about_life)} could "
            "contradict each other."
        )

    name = about_life[0] if about_life else usual or _typical_name(family)
    on_sigma = family.name == "truncated_normal" and bool(about_scatter)
    if on_sigma and not about_life:
        name = "mu"
    landmark = _landmark(family, name)
    assert landmark is not None
    if on_sigma and landmark != "scale":
        raise DataError(
            f"A prior on sigma goes with one on mu or the overhaul period, not on {name}."
        )
    median, width = family.usual_shape or (1.0, 0.0)
    shape, shape_source = Range(np.log(median), width), " (default)"
    if name == "overhaul_period":
        period = positive("overhaul_period", statements[name])
        life, life_source = Range(np.log(period), MANUAL_LIFE_WIDTH), " (the manual's period)"
        shape = Range(np.log(family.manual_shape), min(width, MANUAL_SHAPE_WIDTH))
        name = "mu" if landmark == "scale" else "mean"
        shape_source = " (sd near a third of the mean)"
    elif about_life:
        is_log = (family.name, name) == ("lognormal", "mu")
        life, life_source = Range.between(name, statements[name], log=not is_log), ""
        name = "median" if is_log else name
    elif lives.longest > 0:
        life = Range(np.log(lives.longest), LIFE_WIDTH if lives.endings else UNFAILED_LIFE_WIDTH)
        life_source = " (default, about the longest record)"
    else:
        raise DataError(
            "With no time on record, give a prior on the length of life, such as "
            "prior={'overhaul_period': 1000} or prior={'b10': (400, 900)}."
        )
    if about_scatter:
        shape = stated = Range.between(about_scatter[0], statements[about_scatter[0]])
        scatter = f"{about_scatter[0]}: {stated.described()}."
        if about_scatter == ["sigma"]:
            shape = Range(-stated.centre, stated.width)
    elif family.usual_shape is None:
        scatter = "The hazard is constant."
    else:
        title = {"truncated_normal": "sigma / mu", "lognormal": "sigma"}.get(family.name, "shape")
        shown = shape if title == "shape" else Range(-shape.centre, shape.width)
        scatter = f"{title}: {shown.described()}{shape_source}."
    return DurationPrior(
        landmark, life, shape, on_sigma, (f"{name}: {life.described()}{life_source}.", scatter)
    )


def _typical_name(family: Family) -> str:
    return "median" if family.name == "lognormal" else family.typical_life


def _scatter_names(family: Family) -> set[str]:
    return {"shape", "sigma"} & set(family.parameter_names)


def _landmark(family: Family, name: Any) -> str | float | None:
    if name == "overhaul_period":  # the paper takes it for mu
        return "scale" if family.name == "truncated_normal" else "mean"
    if name in ("scale", "mu") and name in family.parameter_names:
        return "scale"
    if name == "median":
        return "scale" if family.name == "lognormal" else 0.5
    if percent := re.fullmatch(r"[bB](\d{1,2}(?:\.\d+)?)", str(name)):
        return float(percent[1]) / 100 or None
    return "mean" if name == "mean" else None
