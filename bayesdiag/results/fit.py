"""What every fit is and can do."""

import logging
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self, TypeVar

import pandas as pd

from bayesdiag.errors import DataError, listed
from bayesdiag.inference.compat import InferenceData
from bayesdiag.inference.draws import Diagnostics, Draws
from bayesdiag.inference.pointwise import Pointwise, for_arviz, for_loo_pit
from bayesdiag.inference.problem import Model
from bayesdiag.reading import limits
from bayesdiag.results import upward
from bayesdiag.results.estimate import Estimate, UnknownName
from bayesdiag.results.facade import Facade
from bayesdiag.results.posterior import Posterior, Specification
from bayesdiag.results.upward import Axes, Path
from bayesdiag.text import Text

MOST_POINTWISE = 25_000_000  # draws times points: 200 MB
Fitted = TypeVar("Fitted", bound=Posterior[Specification], covariant=True)


class Fit(Facade[Fitted]):
    """What every kind of fit has. A fit never changes.

    `fit[name]` is the `Estimate` of a parameter, and printing the fit lists their names.
    """

    @property
    def records(self) -> pd.DataFrame:
        """A copy of the records as they were understood."""
        return self._core.records.copy()

    @property
    def diagnostics(self) -> Diagnostics:
        """How the draws were made: their `method`, `ess`, `pareto_k`, `r_hat` and `divergences`."""
        return self._core.draws.diagnostics

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason to distrust this fit, in plain sentences."""
        return self._core.warnings

    def __getitem__(self, name: str) -> Estimate:
        parameters = self._core.parameters()
        if (usual := self._core.aliases.get(name, name)) not in parameters:
            raise UnknownName(f"No parameter {name!r}; this fit has {listed(parameters)}.")
        return parameters[usual]

    @property
    def model(self) -> Model:
        """The PyMC model with this fit's data."""
        return self._core.model

    @cached_property
    def idata(self) -> InferenceData:
        """The draws, the observed data, the log prior and the pointwise log likelihood.

        They are worked out on first use. If there can be no log likelihood, a log message and the
        posterior's attribute `no_log_likelihood` say why.
        """
        pointwise = self._pointwise(draws := self._core.model_draws)
        if isinstance(pointwise, str):
            logging.getLogger("bayesdiag").warning(pointwise)
        return for_arviz(self.model, draws, pointwise)

    def to_idata(self, draws: int | None = None, *, by_value: bool = False) -> InferenceData:
        """Make a new `idata`. It raises `DataError` if there can be no log likelihood.

        Parameters
        ----------
        draws : int, optional
            How many draws to keep, for records whose log likelihood would be too large. By default
            all are kept.
        by_value : bool, default False
            Give each observed value its own log likelihood, as `pm.compute_log_likelihood` does,
            and add posterior predictions. `az.loo_pit` needs both.
        """
        if draws is not None and (not isinstance(draws, int) or draws < 1):
            raise DataError(f"draws must be a whole number from 1 up, not {draws!r}.")
        kept = self._core.model_draws.thinned(draws or len(self._core.draws))
        if isinstance(pointwise := self._pointwise(kept), str):
            raise DataError(pointwise)
        if not by_value:
            return for_arviz(self.model, kept, pointwise)
        if why := self._core.values_are_joint:
            raise DataError(f"This fit has no log likelihood for each observed value: {why}")
        values = sum(self.model.rvs_to_values[own].data.size for own in self.model.observed_RVs)
        limits.check(
            "Draws times values", values * len(kept), MOST_POINTWISE, "Ask for fewer draws"
        )
        return for_loo_pit(self.model, kept, self._core.predictions(kept))

    def compare(self, prob: float = 0.90) -> pd.DataFrame:
        """Tabulate the posterior's medians and bands beside the classic estimates and intervals.

        Parameters
        ----------
        prob : float, default 0.9
            The probability that the interval holds.

        Returns
        -------
        pandas.DataFrame
            A wait's row has the plan's wait in place of the median. Last come the parameters'
            aliases.
        """
        rows = {
            name: (
                found.median if planned is None else planned,
                *found.interval(prob),
                found.classic,
                *(interval or (None, None)),
            )
            for name, found, interval, planned in self._core.compared(prob)
        }
        rows |= {alias: rows[name] for alias, name in self._core.aliases.items() if name in rows}
        columns = ["median", "low", "high", "classic", "classic_low", "classic_high"]
        return pd.DataFrame(list(rows.values()), list(rows), columns, dtype=float)

    def check(self, question: Callable[[Self], object] | None = None) -> Any:
        """Test the model against its records, and find what an answer rests on.

        The answer is worked out again under other reasonable priors, under each family that fits
        about as well, and without the records that have most influence on it.

        Parameters
        ----------
        question : callable, optional
            A function that takes a fit and returns a number, a date, an Estimate, an inspection
            plan, a replacement, a belief, a decision, or a dict of those. It is called some twenty
            times, and must use the fit that it is given. By default it is the model's usual
            answer, such as B10 or the next inspection.

        Returns
        -------
        Review
            With a `table`, `warnings`, `plot()` and `report(path)`.

        Examples
        --------
        >>> import bayesdiag as bd
        >>> life = bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)
        >>> review = life.check(lambda fit: fit.next_inspection(age=30).wait)
        >>> review.table.loc["failures by age", "status"]
        'passed'
        """
        return upward.check(self, question)

    def summary(self) -> Text:
        """Give the records, the estimates, the priors and the warnings, ready to print."""
        return upward.summary(self)

    def plot(self, kind: str | None = None, *, ax: Axes = None, **options: object) -> Axes:
        """Draw one of the fit's plots.

        Parameters
        ----------
        kind : str, optional
            Its name, from the list in :doc:`/docs/api`. By default it is the first.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **options
            That plot's own keywords. A machine's forecast takes `reliability`, and `classic=False`
            or `due=False` to leave those dates out.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return upward.plot(self, kind, ax, **options)

    def report(self, path: Path, **question: object) -> None:
        """Write the fit's answers as one self-contained HTML page.

        Parameters
        ----------
        path : str or path
            The HTML file to write.
        **question
            The machine's `name`, and a `reliability`, `age`, `task` and `costs`. A lifetime fit
            also takes a `period` for a count of failures, with `units`, `renewed` and
            `service_level`.
        """
        upward.report(self, path, **question)

    def save(self, path: Path) -> None:
        """Write the fit as one netCDF file, which `load` and ArviZ can open.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        upward.save(self, path)

    def __getstate__(self) -> dict[str, object]:
        return {"_core": self._core}

    def _pointwise(self, draws: Draws) -> Pointwise | str:
        pointwise = self._core.pointwise()
        if isinstance(pointwise, str):
            return (
                f"This fit has no pointwise log likelihood, so az.loo cannot score it: {pointwise}"
            )
        if not (points := len(pointwise.labels)):
            return "This fit has no records of its own, so no log likelihood."
        if points * len(draws) <= MOST_POINTWISE:
            return pointwise
        fewer = MOST_POINTWISE // points
        remedy = (
            f"Use to_idata(draws={fewer})" if fewer >= 100 else "Score a fit to a sample of them"
        )
        return (
            f"The log likelihood of {points:,} points at {len(draws):,} draws is past the limit of "
            f"{MOST_POINTWISE:,} numbers, and is left out. {remedy}."
        )


AnyFit = Fit[Posterior[Specification]]
