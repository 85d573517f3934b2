"""Reasons to distrust a history fit."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from bayesdiag.errors import listed
from bayesdiag.models.history.mode import FEW_FAILURES, Mode
from bayesdiag.models.history.records import ANY_MODE, NO_MODE
from bayesdiag.priors import conflict

SURPRISE = 0.005
UNCODED = 0.1  # the share of failures with no mode that is worth a warning


def doubts(modes: Sequence[Mode]) -> Iterator[str]:
    """Each sentence names all the modes that it is true of."""
    found: dict[str, list[str]] = {}
    for mode in modes:
        for sentence in _of_mode(mode):
            found.setdefault(sentence, []).append(mode.name)
        stated = [at for at in mode.prior.parts if not at.source.startswith("default")]
        yield from conflict.disagreement(
            stated, mode.draws, off_peak=False, of=f" of {mode.name!r}"
        )
    for sentence, names in found.items():
        yield sentence.format("the machines" if names == [ANY_MODE] else listed(names, 6))


def uncoded(modes: Sequence[Mode]) -> Iterator[str]:
    blank = sum(at.failures for at in modes if at.name == NO_MODE)
    if len(modes) > 1 and blank > UNCODED * (total := sum(at.failures for at in modes)):
        yield (
            f"{blank / total:.0%} of the failures have no mode. Any that belong to a named mode "
            "make its life look longer than it is."
        )


def _of_mode(mode: Mode) -> Iterator[str]:
    """With {} for its name."""
    if mode.has_few_failures:
        yield f"With under {FEW_FAILURES} failures, the answers for {{}} rest on the prior."
        return
    if mode.is_untold("repair_effect"):
        yield "The records cannot tell what a repair does to {}: the effect rests on the prior."
    if mode.planned_jobs and mode.is_untold("planned_effect"):
        yield "The records cannot tell what planned work does to {}: the effect rests on the prior."
    if way := _drift(mode):
        yield (
            f"Failures of {{}} have lately come {way} often than the model expects, so its "
            f"forecasts may be too {'hopeful' if way == 'more' else 'gloomy'}. If the duty or the "
            "logging changed, fit the later orders alone."
        )
    if _bunches(mode):
        yield (
            "Failures of {} often follow close on another. If those are further orders for one "
            "failure, they pass for early failures and hide wear-out: pass merge_within=."
        )
    if mode.prior.machine_spread is None and _is_uneven(mode):
        yield (
            "The machines differ in their rates of {}, and this fit takes them as alike. "
            "pooling='partial' gives each its own."
        )


def _drift(mode: Mode) -> str:
    """Failures in the last part of the histories, against those expected there."""
    seen, fitted = mode.seen, mode.fitted
    share, total = fitted.lately.sum() / fitted.expected.sum(), int(seen.failed.sum())
    count = int(seen.failed[mode.late_time > 0].sum())
    # A history that ends at an order has that one late, whatever the rate.
    closing = int((seen.length[seen.last] == 0) @ seen.failed[seen.last - 1])
    if special.bdtrc(count - closing - 1, total - closing, share) < SURPRISE / 2:
        return "more"
    return "less" if special.bdtr(count, total, share) < SURPRISE / 2 else ""


def _bunches(mode: Mode) -> bool:
    """Whether far more gaps after a repair are very short than a steady rate would give."""
    seen = mode.seen
    gaps = seen.length[seen.after_repair > 0]
    failed = seen.failed[seen.after_repair > 0] > 0
    if failed.sum() < FEW_FAILURES:
        return False
    rates = (seen.failures / np.maximum(seen.by_machine(seen.length), 1e-300))[seen.machine]
    short = (failed & (gaps * rates[seen.after_repair > 0] < 0.03)).sum()
    return bool(
        short > 0.1 * len(gaps) and special.bdtrc(short - 1, len(gaps), 0.03) < SURPRISE / 5
    )


def _is_uneven(mode: Mode) -> bool:
    """The score test for a spread between machines."""
    counts, expected = mode.seen.failures, mode.seen.by_machine(mode.fitted.expected)
    excess = ((counts - expected) ** 2 - counts).sum() / np.sqrt(2 * (expected**2).sum())
    return bool(len(counts) > 1 and excess > -special.ndtri(SURPRISE / 5))
