"""Whether the records disagree with the priors."""

from collections.abc import Mapping, Sequence

from scipy import special

from bayesdiag.notices import Notice
from bayesdiag.numerics import Array, Peak
from bayesdiag.priors.prior import Prior

SIGNIFICANCE = 0.005
TRIED = 200  # draws, of which the likeliest is set against the likelihood's peak


def kept_from_peak(peak: Peak, heights: Array) -> bool:
    """A likelihood-ratio test of the best of some draws, from their log likelihoods.

    A firm prior that is wrong keeps its own parameter in place and bends the others, so no one
    parameter need lie in its prior's tail.
    """
    return bool(2 * (peak.height - heights.max()) > special.chdtri(len(peak.point), SIGNIFICANCE))


def disagreement(
    priors: Sequence[Prior], draws: Mapping[str, Array], *, off_peak: bool, of: str = ""
) -> list[str]:
    """A warning, if any is due. Off the peak, every stated prior is in doubt."""
    doubted = "; ".join(
        f"{prior.name}: {prior}"
        for prior in priors
        if (off_peak and not prior.source.startswith("default"))
        or prior.disagrees_with(draws[prior.name])
    )
    said = Notice("prior_conflict", of=of, priors=doubted)
    return [said] if doubted else []
