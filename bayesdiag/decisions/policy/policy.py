"""What `fit.policy` returns, and its advice."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesdiag.decisions.forecast import Setting, is_daily, usual_gap
from bayesdiag.decisions.policy.advice import order_for
from bayesdiag.decisions.policy.monitor import Rule
from bayesdiag.decisions.policy.simple import FixedAge, Rounds
from bayesdiag.decisions.policy.solution import POSTERIOR_DRAWS, Solution
from bayesdiag.notices import no_effect
from bayesdiag.reading.options import Records
from bayesdiag.results import upward
from bayesdiag.results.estimate import Estimate, estimate
from bayesdiag.results.facade import Facade
from bayesdiag.results.upward import Axes, Path

THIS, FAILURE, AGE, ROUNDS = "this policy", "run to failure", "best fixed age", "best fixed rounds"
CLASSIC_LIVES = 3 * POSTERIOR_DRAWS  # the papers' methods take one machine at a time


@dataclass(frozen=True, repr=False)
class Advice(Facade[Setting]):
    """What a policy says to do with one machine.

    Attributes
    ----------
    action : {"inspect", "service"}
        What to do next. A service after an infinite wait means running to failure.
    wait : float
        The time from the last reading until then.
    due : float or pandas.Timestamp
        The end of that wait on the machine's clock.
    reason : str
        Why, in words.
    warnings : tuple of str
        Reasons to distrust the answer.
    time_unit : str or None
        The unit of its times, if known.
    """

    action: str
    wait: float
    due: float | pd.Timestamp
    reason: str
    warnings: tuple[str, ...]
    time_unit: str | None = None
    _core: Setting = field(default=Setting(), kw_only=True)


class Policy(Facade[Solution]):
    """When to inspect and when to service, for the least cost in the long run.

    Its figures are from simulated lives that it was not made on.
    """

    def advise(self, readings: Records | None = None, **options: Any) -> Advice:
        """Say what to do with one machine.

        Parameters
        ----------
        readings : table or path, optional
            Its readings so far. A policy of lifetimes takes none.
        **options
            The keywords by which `fit_symptom` reads records. A policy of lifetimes takes `age`,
            that of the last inspection; `found`, whether it showed a fault; and `clear_at`, the age
            at which one last showed none. Without `clear_at` a fault may be as old as any.

        Returns
        -------
        Advice
        """
        ignored = no_effect(
            "on a policy's advice", alert=options.get("alert"), method=options.get("method")
        )
        life = self._core.monitor.current_life(readings, options)
        service, wait, reason, warnings = order_for(self._core, life)
        daily = is_daily(life.clock, usual_gap(life.ages), wait)
        return Advice(
            "service" if service else "inspect",
            wait,
            life.clock.moment(life.now + wait),
            reason,
            tuple(dict.fromkeys((*warnings, *self._core.doubts, *life.warnings, *ignored))),
            life.clock.unit,
            _core=Setting(life.name, daily, time_unit=life.clock.unit),
        )

    @property
    def cost_rate(self) -> Estimate:
        """The long-run cost per unit of time. The classic value is the delay-time formula's."""
        classic = self._core.monitor.classic_rounds(self._core.spec)
        return estimate("cost rate", self._core.performance[0], classic=classic and classic[1])

    @property
    def failure_probability(self) -> float:
        """The share of lives that end in failure."""
        return float(self._core.performance[1].failed.mean())

    @property
    def inspections_per_life(self) -> float:
        """The mean number of inspections between renewals."""
        return float(self._core.performance[1].inspections.mean())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the policy."""
        return self._core.warnings

    def compare(self) -> pd.DataFrame:
        """Tabulate this policy beside the simple ones and the papers'.

        Returns
        -------
        pandas.DataFrame
            Each policy's mean cost rate with a 90% band, the share of lives that end in failure,
            and the inspections in a life. `age`, `interval` and `alarm` give the simple ones in
            full.
        """
        return self._compared.copy()

    def plot(self, kind: str | None = None, *, ax: Axes = None, **options: object) -> Axes:
        """Draw the policy's cost, or one life under it.

        Parameters
        ----------
        kind : {"cost", "interval", "life"}, optional
            Its cost beside the simple policies' (the default), cost against the interval of fixed
            rounds, or one simulated life.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **options
            That plot's own keywords.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return upward.plot(self, kind, ax, **options)

    def report(self, path: Path, name: str | None = None) -> None:
        """Write the policy as one self-contained HTML page.

        Parameters
        ----------
        path : str or path
            The HTML file to write.
        name : str, optional
            The page's title.
        """
        upward.report(self, path, **({"name": name} if name else {}))

    @cached_property
    def _compared(self) -> pd.DataFrame:
        core = self._core
        rules: dict[str, Rule] = {
            THIS: core.rule,
            FAILURE: FixedAge(np.inf),
            AGE: core.fixed_age,
            ROUNDS: core.rounds.best,
        }
        rows = {name: self._row(rule) for name, rule in rules.items()}
        for name, rule in core.monitor.classic_rules(core.spec).items():
            rows[name] = self._row(rule, CLASSIC_LIVES) | {"low": np.nan, "high": np.nan}
        if classic := core.monitor.classic_rounds(core.spec):
            rows["delay-time formula"] = dict(zip(("interval", "cost_rate"), classic, strict=True))
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")

    def _row(self, rule: Rule, lives: int | None = None) -> dict[str, float]:
        core = self._core
        rates, outcomes = core.performance if rule is core.rule else core.evaluated(rule, lives)
        low, high = np.quantile(rates, [0.05, 0.95])
        row = {"cost_rate": rates.mean(), "low": low, "high": high}
        row |= {"failed": outcomes.failed.mean(), "inspections": outcomes.inspections.mean()}
        row["age"] = rule.age if isinstance(rule, FixedAge) else np.nan
        if isinstance(rule, Rounds):
            row |= {"interval": rule.interval, "alarm": core.monitor.value_of(rule.alarm[0])}
        return row
