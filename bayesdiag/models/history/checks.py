"""Reasons to distrust a history fit."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy import special

from bayesdiag.errors import listed
from bayesdiag.models.history.mode import FailureMode
from bayesdiag.models.history.records import ANY_MODE, NO_MODE
from bayesdiag.notices import Notice
from bayesdiag.priors import conflict

FALSE_ALARM = 0.005  # a check's chance of speaking up about a model that is right
UNCODED = 0.1  # the share of failures with no mode that is worth a warning


def doubts(modes: Sequence[FailureMode]) -> Iterator[str]:
    """Each sentence names all the modes that it is true of."""
    found: dict[Notice, list[str]] = {}
    for mode in modes:
        for doubt in _of_mode(mode):
            found.setdefault(doubt, []).append(mode.name)
        stated = [prior for prior in mode.prior.parts if not prior.source.startswith("default")]
        yield from conflict.disagreement(
            stated, mode.draws, off_peak=False, of=f" of {mode.name!r}"
        )
    for doubt, names in found.items():
        whose = "the machines" if names == [ANY_MODE] else listed(names, 6)
        yield Notice(doubt.code, **{**doubt.values, "modes": whose})


def uncoded(modes: Sequence[FailureMode]) -> Iterator[str]:
    blank = sum(mode.failures for mode in modes if mode.name == NO_MODE)
    if len(modes) > 1 and blank > UNCODED * (total := sum(mode.failures for mode in modes)):
        yield Notice("history_uncoded", share=blank / total)


def _of_mode(mode: FailureMode) -> Iterator[Notice]:
    doubt = partial(Notice, modes="")  # `doubts` fills them in
    if mode.has_few_failures:
        yield doubt("history_few_failures", fewest=mode.rules.fewest_failures)
        return
    if mode.rests_on_prior("repair_effect"):
        yield doubt("history_effect_rests_on_prior", job="a repair")
    if mode.planned_jobs and mode.rests_on_prior("planned_effect"):
        yield doubt("history_effect_rests_on_prior", job="planned work")
    if way := _trend(mode):
        yield doubt("history_trend", way=way, bias="hopeful" if way == "more" else "gloomy")
    if _has_clusters(mode):
        yield doubt("history_clusters")
    if mode.prior.machine_spread is None and _is_uneven(mode):
        yield doubt("history_machines_differ")


def _trend(mode: FailureMode) -> str:
    """Failures in the last part of the histories, against those expected there."""
    seen, fitted = mode.seen, mode.fitted
    share, total = fitted.lately.sum() / fitted.expected.sum(), int(seen.failed.sum())
    count = int(seen.failed[mode.late_time > 0].sum())
    # A history that ends at an order has that one late, whatever the rate.
    closing = int((seen.length[seen.last] == 0) @ seen.failed[seen.last - 1])
    if special.bdtrc(count - closing - 1, total - closing, share) < FALSE_ALARM / 2:
        return "more"
    return "less" if special.bdtr(count, total, share) < FALSE_ALARM / 2 else ""


def _has_clusters(mode: FailureMode) -> bool:
    """Whether far more gaps after a repair are very short than a steady rate would give."""
    seen = mode.seen
    gaps = seen.length[seen.after_repair > 0]
    failed = seen.failed[seen.after_repair > 0] > 0
    if failed.sum() < mode.rules.fewest_failures:
        return False
    rates = (seen.failures / np.maximum(seen.by_machine(seen.length), 1e-300))[seen.machine]
    short = (failed & (gaps * rates[seen.after_repair > 0] < 0.03)).sum()
    return bool(
        short > 0.1 * len(gaps) and special.bdtrc(short - 1, len(gaps), 0.03) < FALSE_ALARM / 5
    )


def _is_uneven(mode: FailureMode) -> bool:
    """The score test for a spread between machines."""
    counts, expected = mode.seen.failures, mode.seen.by_machine(mode.fitted.expected)
    excess = ((counts - expected) ** 2 - counts).sum() / np.sqrt(2 * (expected**2).sum())
    return bool(len(counts) > 1 and excess > -special.ndtri(FALSE_ALARM / 5))
