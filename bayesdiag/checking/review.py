"""What `fit.check()` does, and what it returns."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesdiag.checking import findings
from bayesdiag.checking.answers import Answer
from bayesdiag.checking.critic import NOT_DONE, WARNING, AnyPosterior, Critic, Picture
from bayesdiag.checking.findings import Judge, Row
from bayesdiag.checking.sensitivity import FAILURES, Inquiry
from bayesdiag.errors import DataError
from bayesdiag.notices import Notice
from bayesdiag.results import upward
from bayesdiag.results.facade import Facade, core_of
from bayesdiag.results.fit import AnyFit
from bayesdiag.results.upward import Axes, Path


@dataclass(frozen=True)
class Findings:
    fit: AnyFit
    critic_of: Callable[[AnyPosterior], Critic[AnyPosterior]]
    answer: Answer | None
    rows: tuple[Row, ...]

    @cached_property
    def picture(self) -> Picture | None:
        return self.critic_of(core_of(self.fit)).picture()


class Review(Facade[Findings]):
    """Whether a model reproduces its records, and what an answer rests on.

    `Fit.check` returns it. Printing it gives the findings in plain sentences.

    Examples
    --------
    >>> import bayesdiag as bd
    >>> life = bd.fit_lifetime({"time": [410, 980, 1650]}, family="weibull", seed=1)
    >>> review = life.check(lambda fit: fit.quantile(0.1))
    >>> review.table.loc["another prior", "status"]
    'warning'
    """

    @property
    def table(self) -> pd.DataFrame:
        """One row for each check.

        `status` is "passed", "note", "warning", "not applicable" or "not done", and `finding` says
        why. A test of the records has a `p_value`. A check of the answer has the `change` that
        moves it most, the `answer` before and the one it is `moved_to`, and that move in posterior
        `sds`.
        """
        own = self._core.answer

        def value(answer: Answer | None, row: Row) -> object:
            if answer is None or row.answer is None:
                return np.nan
            if not answer.figures or not (figure := answer.figures[row.figure]).is_judged:
                return answer.choice
            return figure.value if figure.date is None else figure.date

        rows = [
            (row.status, row.p_value, row.change, value(own, row), value(row.answer, row), row.sds)
            for row in self._core.rows
        ]
        names = pd.Index([row.check for row in self._core.rows], name="check")
        columns = ["status", "p_value", "change", "answer", "moved_to", "sds"]
        said = [str(row.finding) for row in self._core.rows]
        return pd.DataFrame(rows, names, columns).assign(finding=said)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the checks found wrong, each with its remedy."""
        rows = (row for row in self._core.rows if row.status == WARNING)
        return tuple(said for row in rows for said in row.warnings or [row.finding])

    @property
    def notes(self) -> tuple[str, ...]:
        """The other warnings of the fit and of the answer, such as that it extrapolates."""
        answer, warnings = self._core.answer, self.warnings
        said = dict.fromkeys((*self._core.fit.warnings, *(answer.warnings if answer else ())))
        return tuple(note for note in said if note not in warnings)

    def plot(self, kind: str | None = None, *, ax: Axes = None) -> Axes:
        """Draw the records beside the model, and below them how far the answer moves.

        Parameters
        ----------
        kind : {"records", "answer"}, optional
            One of the two panels alone.
        ax : matplotlib.axes.Axes, optional
            Where to draw one panel, by default that of the records.

        Returns
        -------
        matplotlib.axes.Axes
            Those of the first panel. Their `figure` has both.

        Examples
        --------
        >>> import bayesdiag as bd
        >>> life = bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)
        >>> life.check().plot().figure.savefig("check.png")
        """
        return upward.plot(self, kind, ax)

    def report(self, path: Path) -> None:
        """Write one self-contained HTML page.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists.

        Examples
        --------
        >>> import bayesdiag as bd
        >>> life = bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)
        >>> life.check().report("check.html")
        """
        upward.report(self, path)


def review(
    fit: AnyFit,
    critic_of: Callable[[AnyPosterior], Critic[AnyPosterior]],
    question: Callable[[Any], object] | None,
) -> Review:
    posterior = core_of(fit)
    critic = critic_of(posterior)
    if not (question is None or callable(question)):
        raise DataError(
            "The question is a function of a fit, as in check(lambda fit: fit.quantile(0.1))."
        )
    asked = question or critic.usual_question

    def ask(other: AnyPosterior) -> Answer:
        if other is not posterior:  # its warnings are slow to work out, and nobody reads them
            vars(other).setdefault("warnings", ())
        return Answer.of(asked(type(fit)(other)), posterior.clock, critic.now)

    answer, fault = None, ""
    try:
        answer = ask(posterior)
    except FAILURES as error:
        if question:
            raise
        fault = str(error)
    if answer:
        inquiry = Inquiry(critic, ask, answer, is_asked=bool(question))
        fault = _fault_of(question, inquiry) if question else ""
    if fault:
        checks = findings.FAMILY, findings.PRIOR, findings.RECORD
        of_answer = [findings.skipped(check, fault, NOT_DONE) for check in checks]
    else:
        of_answer = list(Judge(inquiry, critic_of).rows())
    rows = *findings.of_records(critic), findings.of_own_tests(critic), *of_answer
    return Review(Findings(fit, critic_of, answer, rows))


def _fault_of(question: Callable[[Any], object], inquiry: Inquiry) -> str:
    """Why its answer's moves would mean nothing, if so."""
    if not np.array_equal(inquiry.ask(inquiry.critic.posterior).values, inquiry.answer.values):
        return Notice("check_unrepeatable")
    with suppress(Exception):  # as there should be, with no fit to ask
        if not inquiry.has_moved:
            question(object())
            return Notice("check_fit_unused")
    return ""
