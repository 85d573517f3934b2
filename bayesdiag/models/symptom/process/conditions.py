"""What duty and surroundings do: the one changes the speed of time, and the other the reading."""

from typing import NamedTuple

import numpy as np

from bayesdiag.numerics import Array, Tensor, even_normals, even_uniforms


class Terms(NamedTuple):
    """Each has a number for each term: a row's conditions, or their effects."""

    life: tuple[Tensor, ...] = ()  # on the log of the life, as in an accelerated life model
    reading: tuple[Tensor, ...] = ()
    scatter: tuple[Tensor, ...] = ()  # on the log of the noise
    roughness: tuple[Tensor, ...] = ()  # with a duty, one: the power of the speed that it follows

    def log_speed(self, row: "Terms") -> Tensor:
        """Of wear, of the hazard of a fault and of its growth, all alike."""
        return -_summed(self.life, row.life)

    def offset(self, row: "Terms") -> Tensor:
        return _summed(self.reading, row.reading)

    def variance_factor(self, row: "Terms") -> Tensor:
        return np.exp(2 * _summed(self.scatter, row.scatter))


def _summed(effects: tuple[Tensor, ...], terms: tuple[Tensor, ...]) -> Tensor:
    return sum((effect * term for effect, term in zip(effects, terms, strict=True)), 0.0)


class RecentDuty(NamedTuple):
    """The duty of the last 1, 2, 4, ... stretches between readings, each taken as a forecast.

    Each is tried on the machine's own past, which gives its error and its weight.
    """

    terms: Array  # over (windows, terms)
    log_speed: Array  # at the effects that it was made with
    variance: Array  # of the log of the mean speed ahead
    weights: Array
    heaviest: float  # the highest log speed of any stretch
    working: float  # the log speed at which half of its wear was done

    @classmethod
    def of(
        cls, terms: Array, elapsed: Array, effects: Array, usual_variance: float, parts: int
    ) -> "RecentDuty":
        """`usual_variance` is the fleet's, and counts as one error more.

        A forecast is tried over one of so many `parts` of the record.
        """
        ran = elapsed > 0
        terms, elapsed = (terms[ran], elapsed[ran]) if ran.any() else (terms[-1:], np.ones(1))
        count, worn = len(elapsed), elapsed * np.exp(-terms @ effects)
        sums = np.cumsum(np.c_[elapsed, worn, worn[:, None] * terms], axis=0)
        sums = np.vstack([0 * sums[0], sums])

        def log_speed(start: Array, end: Array | int) -> Array:
            time, wear = np.moveaxis((sums[end] - sums[start])[..., :2], -1, 0)
            return np.log((wear + 1e-300) / (time + 1e-300))

        windows, past = 2 ** np.arange(int(count - 1).bit_length() + 1), np.arange(1, count)
        ahead = log_speed(past, np.minimum(past + -(-count // parts), count))
        errors = ahead - log_speed((past - windows[:, None]).clip(0), past)
        variance = ((errors**2).sum(axis=1) + usual_variance) / count
        weights = (variance / (variance.min() + 1e-12) + 1e-6) ** (-parts / 2)
        starts = (count - windows).clip(0)
        totals = sums[-1] - sums[starts]
        mean_terms = totals[:, 2:] / (totals[:, 1:2] + 1e-300)
        log_speeds = -terms @ effects
        working = np.quantile(log_speeds, 0.5, weights=worn + 1e-300, method="inverted_cdf")
        return cls(
            mean_terms,
            log_speed(starts, count),
            variance,
            weights / weights.sum(),
            log_speeds.max(),
            working,
        )

    def speeds(self, changes: Array, heaviest: float, rng: np.random.Generator) -> Array:
        """One for each draw. `changes` is over (draws, terms): their effects less those used.

        No duty is heavier than this machine's own has been, or than the `heaviest` on record.
        """
        draws = len(changes)
        window = np.searchsorted(np.cumsum(self.weights)[:-1], even_uniforms(rng, draws))
        varied = np.sqrt(self.variance[window]) * even_normals(rng, draws)
        ahead = np.minimum(self.log_speed[window] + varied, max(self.heaviest, heaviest))
        return np.exp(ahead - (self.terms[window] * changes).sum(axis=1))
