"""A quantity with its uncertainty, and the classic value beside it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesdiag.errors import DataError, listed, probability
from bayesdiag.inference.draws import SAMPLE
from bayesdiag.numerics import Array, resample
from bayesdiag.results.upward import Worded
from bayesdiag.text import printable

Summary = Any  # a float, or a DataArray over an estimate's further dimensions


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Worded):
    """The posterior of a quantity, with its classic estimate beside it.

    Summaries are floats, or DataArrays if the quantity has dimensions such as time.
    `estimate[label]` chooses one label of the last dimension.

    Attributes
    ----------
    draws : xarray.DataArray
        The draws, over chain, draw and any further dimensions.
    classic : float, xarray.DataArray or None
        The classic estimate, such as that of maximum likelihood, or None where there is none.
    warnings : tuple of str
        Reasons to distrust the answer.
    classic_method : str
        The classic estimate's method, where several might be meant.
    """

    draws: xr.DataArray
    classic: Summary = None
    warnings: tuple[str, ...] = ()
    classic_method: str = field(default="", kw_only=True)  # where several might be meant
    _weighted_mean: xr.DataArray | None = field(default=None, kw_only=True)

    @property
    def mean(self) -> Summary:
        """The posterior mean. For a probability, it is the one with all uncertainty included."""
        if self._weighted_mean is not None:
            return _plain(self._weighted_mean)
        return _plain(self.draws.mean(SAMPLE, skipna=False))

    @property
    def median(self) -> Summary:
        """The posterior median."""
        return self._quantile(0.5)

    def interval(self, prob: float = 0.90) -> tuple[Summary, Summary]:
        """Give the band: a credible or prediction interval with equal tails.

        Parameters
        ----------
        prob : float, default 0.9
            The probability that the interval holds.

        Returns
        -------
        tuple
            Its lower and upper ends.
        """
        tail = (1 - probability("prob", prob)) / 2
        return self._quantile(tail), self._quantile(1 - tail)

    def __getitem__(self, label: object) -> "Estimate":
        """The estimate at one label of the last dimension, such as a state or a time."""
        dim = self.draws.dims[-1]
        labels = [] if dim in SAMPLE else self.draws[dim].to_numpy().tolist()
        matches = [place for place, known in enumerate(labels) if _is_named(known, label)]
        if not matches:
            raise UnknownName(f"No {label!r} here; choose from {listed(labels) or 'nothing'}.")
        classic, mean = (
            None if whole is None else whole.isel({dim: matches[0]})
            for whole in (self.classic, self._weighted_mean)
        )
        draws = self.draws.isel({dim: matches[0]})
        return replace(self, draws=draws, classic=_known(classic), _weighted_mean=mean)

    __iter__ = None  # labels are not positions

    def to_frame(self, prob: float = 0.90) -> pd.DataFrame:
        """Tabulate the median, the interval, the mean and the classic value of each label.

        Parameters
        ----------
        prob : float, default 0.9
            The probability that the interval holds.

        Returns
        -------
        pandas.DataFrame
        """
        low, high = self.interval(prob)
        classic = np.nan if self.classic is None else self.classic
        columns = {
            "median": self.median,
            "low": low,
            "high": high,
            "mean": self.mean,
            "classic": classic,
        }
        if self.draws.ndim == 2:
            return pd.DataFrame(columns, index=[self.draws.name])
        return (
            xr.Dataset(columns).reset_coords(drop=True).to_dataframe(dim_order=self.draws.dims[2:])
        )

    def _quantile(self, share: float) -> Summary:
        # An order statistic, because interpolating towards an infinite draw gives NaN.
        values = np.quantile(flat(self), share, axis=0, method="inverted_cdf")
        if values.ndim == 0:
            return float(values)
        return _plain(self.draws.isel(chain=0, draw=0, drop=True).copy(data=values))


class UnknownName(DataError, KeyError):
    """A label or parameter that is not there, caught as either kind of error."""

    __str__ = DataError.__str__


def estimate(
    name: str,
    values: Array,
    *,
    classic: Summary = None,
    classic_method: str = "",
    chains: int = 1,
    weights: Array | None = None,
    warnings: Iterable[str] = (),
    **coords: Any,
) -> Estimate:
    """From draws on the first axis, then one axis for each coordinate that is not a scalar."""
    coords = {
        dim: list(labels) if isinstance(labels, tuple) else labels for dim, labels in coords.items()
    }
    dims = [dim for dim, labels in coords.items() if np.ndim(labels)]
    shape = [len(coords[dim]) for dim in dims]

    def over(axes: list[str], numbers: Array) -> xr.DataArray:
        # xarray's usual check of an array imports Dask, which takes longer than most fits.
        return xr.DataArray(xr.Variable(axes, numbers, fastpath=True), coords, axes, name)

    def labelled(whole: Summary) -> xr.DataArray:
        return over(dims, np.reshape(whole, shape).astype(float))

    mean = None
    if weights is not None:
        mean = labelled(np.average(values[weights > 0], axis=0, weights=weights[weights > 0]))
        values = values[resample(weights)]
    draws = over([*SAMPLE, *dims], values.reshape(chains, -1, *shape))
    classic = _known(None if classic is None else labelled(classic))
    return Estimate(
        draws, classic, tuple(warnings), classic_method=classic_method, _weighted_mean=mean
    )


def flat(given: Estimate) -> Array:
    """The draws with chain and draw as one first axis."""
    draws = np.asarray(given.draws.transpose(*SAMPLE, ...))
    return draws.reshape(-1, *draws.shape[2:])


def _is_named(known: object, label: object) -> bool:
    """By its own label, or by that label as it is printed."""
    return known in (label, str(label)) or printable(str(known)) == label


def _plain(summary: xr.DataArray) -> Summary:
    return float(summary) if summary.ndim == 0 else summary


def _known(classic: xr.DataArray | None) -> Summary:
    return None if classic is None or bool(np.isnan(np.asarray(classic)).all()) else _plain(classic)
