"""`from_draws`: plans and decisions from an analyst's own PyMC model."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bayesdiag.decisions.forecast import NO_AGE, Forecast, at_age
from bayesdiag.decisions.inspection import InspectionPlan, plan_inspection
from bayesdiag.decisions.sharing import fingerprint
from bayesdiag.decisions.survival import Survival
from bayesdiag.errors import DataError, listed
from bayesdiag.inference.compat import InferenceData, convergence
from bayesdiag.inference.draws import DRAWS, SAMPLE, Diagnostics
from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, Tensor
from bayesdiag.reading import limits
from bayesdiag.reading.clock import Clock
from bayesdiag.results.estimate import Estimate, estimate
from bayesdiag.results.facade import Facade

FEWEST_DRAWS = 100
_PROBED = np.r_[0, np.geomspace(1e-9, 1e12, 85)]  # times at which the function is checked


@dataclass(frozen=True, eq=False)
class OwnPosterior:
    function: Callable[..., Array]
    variables: Mapping[str, Array]  # each over (draws, 1, ...)
    clock: Clock
    key: str  # of all the draws that were given, so that two models from one trace keep in step
    warnings: tuple[str, ...] = ()

    def survival(self, time: Tensor) -> Array:
        """Over (draws, times), from times over (1 or draws, times)."""
        time = np.atleast_2d(time).astype(float)
        with np.errstate(all="ignore"):
            found = self.function(time, **self.variables)
        if hasattr(found, "owner"):  # a PyTensor variable
            raise DataError("reliability must compute with NumPy: np.exp, say, not pm.math.exp.")
        found = np.asarray(found, float)
        if found.shape != (DRAWS, time.shape[1]):
            raise DataError(
                "reliability must give one value for each draw and time, "
                f"{(DRAWS, time.shape[1])}, "
                f"not {found.shape}. Pick from a vector with name[..., index]."
            )
        if (bad := ~((found >= 0) & (found <= 1 + 1e-9))).any():
            raise DataError(
                f"reliability must give probabilities, and gives {found[bad][0]:g} at time "
                f"{np.broadcast_to(time, found.shape)[bad][0]:g}."
            )
        return found

    def forecast(self, *, age: object = None, in_data: bool = False) -> Forecast:
        now = self.clock.length("age", 0.0 if age is None else age)
        lasted = self.survival(now)[:, 0] > 0
        if now and not (lasted.all() if in_data else lasted.any()):
            raise DataError(f"Under this model a unit cannot be running at age {now:g}.")

        def log_survival(time: Tensor) -> Array:
            return np.log(self.survival(time))

        # A new unit is not known to be sound, so a chance below 1 at time 0 stands.
        if now:
            forecast = at_age(log_survival, now, now * in_data, 1.0, self.clock)
        else:
            forecast = Forecast(Survival.of_one(log_survival, now, 1.0), self.clock)
        said = (*self.warnings, *forecast.warnings(0), *[NO_AGE] * (age is None))
        return replace(forecast, warnings=lambda _: said)


class OwnModel(Facade[OwnPosterior]):
    """Your own model, as `from_draws` returns it. `decide` and the systems take it as a fit."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the draws or the reliability function."""
        return self._core.warnings

    def next_inspection(
        self, reliability: float = 0.95, *, age: object = 0.0, in_data: bool = False
    ) -> InspectionPlan:
        """Find the longest wait that a unit gets through without failing.

        Parameters
        ----------
        reliability : float, default 0.95
            The probability of getting through the wait, with all uncertainty included.
        age : float, default 0
            The age that the unit is known to have reached.
        in_data : bool, default False
            Whether the records already hold this unit as running at that age.

        Returns
        -------
        InspectionPlan
        """
        return plan_inspection(self._core.forecast(age=age, in_data=in_data), reliability)

    def reliability(self, time: object, *, age: object = 0.0, in_data: bool = False) -> Estimate:
        """Estimate the chance that a unit gets through a further time.

        Parameters
        ----------
        time : float or list
            A further length of time, or several.
        age : float, default 0
            The age that the unit is known to have reached.
        in_data : bool, default False
            Whether the records already hold this unit as running at that age.

        Returns
        -------
        Estimate
        """
        time = self._core.clock.lengths("time", time)
        forecast, cells = self._core.forecast(age=age, in_data=in_data), DRAWS * time.size
        limits.check("Draws times the times asked for", cells, limits.ANSWER_CELLS, "Ask for fewer")
        return estimate(
            "reliability",
            forecast.reliability(time),
            weights=forecast.weights,
            warnings=forecast.warnings(0),
            time=time,
        )


def from_draws(
    draws: InferenceData, reliability: Callable[..., Array], *, time_unit: str | None = None
) -> OwnModel:
    """Plan inspections and take decisions with a model of your own.

    Parameters
    ----------
    draws : InferenceData, xarray.Dataset or mapping
        What `pm.sample` returns, a Dataset over chain and draw, or `{name: draws}`.
    reliability : callable
        The chance of lasting to a time, as `reliability(time, ...)`. Its further arguments name the
        variables that it needs. They come as NumPy columns that broadcast against `time`, and a
        vector's own axes come last.
    time_unit : str, optional
        The unit of the model's time.

    Returns
    -------
    OwnModel

    Examples
    --------
    >>> import numpy as np
    >>> import bayesdiag as bd
    >>> draws = {"rate": np.random.default_rng(1).gamma(3, 1 / 1000, 4000)}
    >>> seal = bd.from_draws(draws, lambda time, rate: np.exp(-rate * time), time_unit="hours")
    >>> round(seal.next_inspection(0.95).wait)
    17
    """
    if not callable(reliability):
        raise DataError(
            "reliability must be a function, such as lambda time, rate: np.exp(-rate * time)."
        )
    posterior = _posterior(draws)
    arguments = list(inspect.signature(reliability).parameters.values())[1:]
    names = [
        argument.name
        for argument in arguments
        if argument.name in posterior or argument.default is argument.empty
    ]
    if not names or not set(names) <= set(posterior):
        raise DataError(
            "After the time, reliability's arguments must name variables among "
            f"{listed(posterior)}, "
            f"and they are {listed(names) or 'none'}."
        )
    chains = [posterior[name].transpose(*SAMPLE, ...).to_numpy() for name in names]
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    if count < FEWEST_DRAWS:
        advice = " Flatten arrays over (chain, draw) with .ravel()." * (
            isinstance(draws, dict) and chains[0].ndim > 2
        )
        raise DataError(f"A plan needs {FEWEST_DRAWS} draws or more, not {count}.{advice}")
    # All sources must have equally many, to be combined. A stride could keep to one chain.
    rows = np.sort(np.resize(np.random.default_rng(0).permutation(count), DRAWS))
    variables = {
        name: values.reshape(count, 1, *values.shape[2:])[rows]
        for name, values in zip(names, chains, strict=True)
    }
    whole = (posterior[name].to_numpy() for name in sorted(posterior, key=str))
    key = fingerprint(draws.flat[:: 1 + draws.size // DRAWS] for draws in whole)
    own = OwnPosterior(reliability, variables, Clock.of({"time_unit": time_unit}), key)
    probed, said = own.survival(_PROBED), list(_unconverged(draws, chains))
    if (np.diff(probed) > 1e-9).any():
        raise DataError("reliability rises with time. Give the chance of lasting, not of failing.")
    if unmatched := [argument.name for argument in arguments if argument.name not in names]:
        said.append(
            Notice("own_default_kept", arguments=unmatched, variables=[*map(str, posterior)])
        )
    if (at_start := float(probed[:, 0].mean())) < 0.9:
        said.append(Notice("own_low_at_start", chance=at_start))
    return OwnModel(replace(own, warnings=tuple(said)))


def _posterior(draws: InferenceData) -> xr.Dataset:
    if hasattr(draws, "posterior"):
        draws = draws.posterior
    if isinstance(draws, xr.DataTree):
        draws = draws.to_dataset()
    if isinstance(draws, Mapping) and not isinstance(draws, xr.Dataset):
        arrays = {name: np.asarray(values, float) for name, values in draws.items()}
        lengths = {values.shape[:1] for values in arrays.values()}
        if len(lengths) != 1 or () in lengths:
            raise DataError("Every variable needs the same number of draws, on its first axis.")
        draws = xr.Dataset()
        for name, values in arrays.items():
            own_axes = [f"{name}_{axis}" for axis in range(1, values.ndim)]
            draws[name] = (*SAMPLE, *own_axes), values[None]
    if not isinstance(draws, xr.Dataset) or not set(SAMPLE) <= set(draws.dims):
        raise DataError(
            "draws must be what pm.sample returns, a Dataset over chain and draw, or {name: draws}."
        )
    return draws


def _unconverged(draws: InferenceData, chains: list[Array]) -> Iterator[str]:
    varying = [values for values in chains if np.ptp(values, axis=(0, 1)).all()]
    if len(chains[0]) < 2 or not varying:
        yield Notice("own_one_chain")
        return
    diverging = getattr(getattr(draws, "sample_stats", None), "diverging", 0)
    r_hat, ess = convergence(varying)
    yield from Diagnostics("nuts", ess, r_hat=r_hat, divergences=int(np.sum(diverging))).warnings
