"""The checks' results as rows, and the rules by which one of them warns.

docs/guide/checking.md gives the reasons for these numbers.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesdiag.checking.answers import Answer
from bayesdiag.checking.critic import (
    NOT_APPLICABLE,
    NOT_DONE,
    NOTE,
    PASSED,
    WARNING,
    AnyPosterior,
    Change,
    Critic,
    Misfit,
    Skipped,
)
from bayesdiag.checking.sensitivity import FAILURES, Inquiry, Move, predictive_scores
from bayesdiag.notices import Notice, with_code
from bayesdiag.numerics import Array
from bayesdiag.results.estimate import UnknownName

FALSE_ALARM = 0.03  # shared among all the tests of one fit
ABOUT_AS_WELL, MUCH_BETTER = 2.0, 4.0  # of log predictive density
CLEARLY = 0.005  # the chance of a rival's lead, if it predicts no better
BEHIND = 1.0  # the same, from which a rival must do more than leave the answer's band
PRIOR_SDS, BARE_PRIOR_SDS, OUTSIDE_SDS = 0.5, 0.3, 2.0  # moves that are too far
LEAST_SHARE, NOTABLE_SHARE, DOUBLED, TRIPLED = 0.1, 0.25, 1.0, 2.0  # of the answer
PRIOR, FAMILY, RECORD = "another prior", "another family", "most influential record"
OWN, BETTER = "the fit's own tests", "a better family"
RESTS_ON = {
    PRIOR: ("the prior", "check_remedy_prior"),
    FAMILY: ("the family", "check_remedy_family"),
    RECORD: ("one record", "check_remedy_record"),
}
ALWAYS_CONTRADICTIONS = "sampler_not_converged", "prior_conflict"


class Row(NamedTuple):
    check: str
    status: str
    finding: str
    p_value: float = np.nan
    change: str = ""  # the one that moves the answer most
    answer: Answer | None = None  # under that change
    figure: int = 0  # the one that moves most
    sds: float = np.nan
    is_cautious: bool = False
    warnings: tuple[str, ...] = ()  # if they are not just the finding


def skipped(check: str, why: str, status: str = NOT_APPLICABLE) -> Row:
    code = "check_not_applicable" if status == NOT_APPLICABLE else "check_not_done"
    return Row(check, status, Notice(code, why=why))


def of_records(critic: Critic[AnyPosterior]) -> Iterator[Row]:
    results = list(critic.misfits())
    level = FALSE_ALARM / max(sum(isinstance(result, Misfit) for result in results), 1)
    for result in results:
        if isinstance(result, Skipped):
            yield skipped(*result)
        elif np.isnan(result.p_value):
            yield skipped(result.check, Notice("check_overflow"), NOT_DONE)
        elif result.p_value < level:
            said = Notice("check_misfit", **result._asdict())
            yield Row(result.check, WARNING, said, result.p_value)
        else:
            yield Row(result.check, PASSED, Notice("check_agrees"), result.p_value)


def of_own_tests(critic: Critic[AnyPosterior]) -> Row:
    own = critic.posterior.warnings
    if failed := with_code(own, *ALWAYS_CONTRADICTIONS, *critic.contradictions):
        return Row(OWN, WARNING, " ".join(failed), warnings=failed)
    if own:
        return Row(OWN, NOTE, Notice("check_own_warnings", warnings=" ".join(own)))
    return Row(OWN, PASSED, Notice("check_no_own_warnings"))


class Trial(NamedTuple):
    label: str
    answer: Answer
    move: Move
    lead: float = 0.0  # a rival's, in log predictive density


@dataclass(frozen=True)
class Judge:
    inquiry: Inquiry
    critic_of: Callable[[AnyPosterior], Critic[AnyPosterior]]

    def rows(self) -> Iterator[Row]:
        checks = {FAMILY: self._of_families, PRIOR: self._of_priors, RECORD: self._of_omissions}
        for check, rows in checks.items():
            try:
                yield from rows()
            except FAILURES as error:
                yield skipped(check, str(error), NOT_DONE)

    def _of_priors(self) -> Iterator[Row]:
        yield self._of_changes(PRIOR, self.inquiry.other_priors)

    def _of_omissions(self) -> Iterator[Row]:
        if changes := self.inquiry.omissions:
            yield self._of_changes(RECORD, changes)
        elif isinstance(points := self.inquiry.points, str):
            yield skipped(RECORD, points)
        else:
            yield skipped(RECORD, "there is only one.", NOT_DONE)

    def _of_changes(self, check: str, changes: Sequence[Change]) -> Row:
        def trial(change: Change) -> Trial:
            answer = self.inquiry.under(change)
            return Trial(change.label, answer, self.inquiry.moved(answer, with_band=check == PRIOR))

        row = self._worst(check, {own.label: partial(trial, own) for own in changes})
        if row.status in (WARNING, NOT_DONE):
            return row
        if not self.inquiry.follows_draws and not row.sds:
            return skipped(check, Notice("check_unreached"), NOT_DONE)
        if not self.inquiry.is_thorough:
            return row._replace(status=NOTE, finding=Notice("check_partial", finding=row.finding))
        return row

    def _of_families(self) -> Iterator[Row]:
        if isinstance(rivals := self.inquiry.critic.rivals(), Skipped):
            yield skipped(FAMILY, rivals.why, rivals.status)
            return
        fits, leads, failed = {}, {}, []
        for rival in rivals:
            try:
                assert rival.refit
                fits[rival.label] = critic = self.critic_of(rival.refit())
                leads[rival.label] = self._lead_of(critic)
            except FAILURES as error:
                failed.append(Notice("check_failed", change=rival.label, error=str(error)))
        if leads:
            best = max(leads, key=leads.__getitem__)
            lead, p_value = leads[best]
            if lead > MUCH_BETTER and p_value < CLEARLY:
                yield Row(BETTER, WARNING, Notice("check_better", change=best, lead=lead), p_value)
        as_good = {name: fits[name] for name in leads if leads[name][0] > -ABOUT_AS_WELL}
        if not as_good and not failed:
            yield Row(FAMILY, PASSED, Notice("check_no_rival", tried=list(leads)))
        elif self._is_of_family([fits[name] for name in leads]):
            yield skipped(FAMILY, Notice("check_own_parameter"))
        else:
            trials = {
                name: partial(self._of_rival, name, own, leads[name][0])
                for name, own in as_good.items()
            }
            yield self._worst(FAMILY, trials, failed)

    def _lead_of(self, rival: Critic[AnyPosterior]) -> tuple[float, float]:
        """In log predictive density, with its p-value by Vuong's test."""
        (own, count), (other, _) = predictive_scores([self.inquiry.critic, rival])
        gaps = other - own
        if not np.isfinite(lead := float(count @ gaps)):
            raise ArithmeticError(Notice("check_overflow"))
        error = np.sqrt(count @ (gaps - lead / count.sum()) ** 2) if len(gaps) > 1 else 0.0
        return lead, float(special.ndtr(-lead / max(error, np.sqrt(2 * abs(lead)), 1e-9)))

    def _is_of_family(self, rivals: Sequence[Critic[AnyPosterior]]) -> bool:
        """Whether the question names a parameter, which means something else in another family."""
        for rival in rivals if self.inquiry.is_asked else ():
            try:
                self.inquiry.ask(rival.posterior)
            except UnknownName:
                return True
            except FAILURES:
                continue
        return False

    def _of_rival(self, label: str, rival: Critic[AnyPosterior], lead: float) -> Trial:
        answer = self.inquiry.of(rival.posterior)
        move = self.inquiry.moved(answer, with_band=False)
        if (move.sds > OUTSIDE_SDS).any():  # a wider family leaves more room
            theirs = replace(self.inquiry, critic=rival, answer=answer)
            move = self.inquiry.moved(answer, with_band=False, rival=theirs)
        return Trial(label, answer, move, lead)

    def _worst(
        self, check: str, trials: Mapping[str, Callable[[], Trial]], failed: Sequence[str] = ()
    ) -> Row:
        rows, failed = [], list(failed)
        for label, trial in trials.items():
            try:
                rows.append(self._row(check, trial()))
            except FAILURES as error:
                failed.append(Notice("check_failed", change=label, error=str(error)))
        worst = max(rows, key=self._gravity, default=None)
        if worst is None or (failed and worst.status != WARNING):
            return skipped(check, failed[0] if failed else "there is none to try.", NOT_DONE)
        return worst

    def _gravity(self, row: Row) -> tuple[float, ...]:
        is_other = row.answer is not None and row.answer.choice != self.inquiry.answer.choice
        rank = [PASSED, NOTE, WARNING].index(row.status)
        return rank, is_other, row.is_cautious, np.nan_to_num(row.sds)

    def _row(self, check: str, trial: Trial) -> Row:
        (label, other, move, lead), own = trial, self.inquiry.answer
        under = f"{'Without' if check == RECORD else 'Under'} {label}"
        rests_on, advice = RESTS_ON[check]
        remedy = Notice("check_remedy_better" if lead > ABOUT_AS_WELL else advice)
        is_judged = np.array([figure.is_judged for figure in own.figures], bool)
        grades = self._grades(check, trial) * is_judged
        place = int(np.lexsort([move.sds, is_judged, grades])[-1]) if own.figures else 0
        sds = float(move.sds[place]) if own.figures else np.nan
        row = Row(check, PASSED, "", change=label, answer=other, figure=place, sds=sds)
        if other.choice != own.choice:
            values = {"under": under, "own": own.choice, "other": other.choice, "remedy": remedy}
            said = Notice("check_choice_changes", rests_on=rests_on, **values)
            return row._replace(status=WARNING, finding=said)
        if not is_judged.any():
            return row._replace(
                finding=Notice("check_choice_stays", under=under, choice=own.choice)
            )
        name, before, after = (
            own.figures[place].name,
            own.figures[place].shown,
            other.figures[place].shown,
        )
        moves = Notice("check_moves", under=under, name=name, own=before, other=after)
        if grades[place] == 2:
            said = Notice("check_rests_on", rests_on=rests_on, moves=moves, remedy=remedy)
            return row._replace(status=WARNING, finding=said, is_cautious=move.is_cautious[place])
        if grades[place] == 1:
            code = "check_within" if sds < OUTSIDE_SDS else "check_behind"
            return row._replace(status=NOTE, finding=Notice(code, moves=moves))
        return row._replace(finding=moves)

    def _grades(self, check: str, trial: Trial) -> Array:
        """For each figure: 2 for a warning, 1 for a note, or 0."""
        sds, share, is_unbounded, is_cautious = trial.move
        is_bare = np.array([own.band is None for own in self.inquiry.answer.figures], bool)
        if check == PRIOR:
            is_far = (sds > np.where(is_bare, 1, PRIOR_SDS)) & (share > LEAST_SHARE)
            is_far |= is_bare & (sds > BARE_PRIOR_SDS) & (share > NOTABLE_SHARE)
        else:
            is_far = (sds > OUTSIDE_SDS) & (share > LEAST_SHARE) & (trial.lead > -BEHIND)
        if self.inquiry.is_asked:  # no band tells a bare figure's reader of such a move
            is_large = share > np.where(is_cautious, DOUBLED, TRIPLED)
            is_far |= is_large & (is_bare | (sds > 1))
        is_notable = (share > NOTABLE_SHARE) | ((sds > OUTSIDE_SDS) & (share > LEAST_SHARE))
        return np.where(is_far | is_unbounded, 2, 1 * is_notable)
