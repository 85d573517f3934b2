"""`TENSORS`: the functions in `arrays.ARRAYS`, for graphs, with gradients that stay finite."""

from types import SimpleNamespace

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesdiag.inference.arrays import ARRAYS
from bayesdiag.numerics import Tensor

ROOT_TWO = np.sqrt(2)


def log_sum(one: Tensor, other: Tensor) -> Tensor:
    """log(exp(one) + exp(other)); PyTensor's own is stable only after rewrites."""
    return pt.maximum(one, other) + pt.log1p(pt.exp(-abs(one - other)))


def log_total(terms: Tensor) -> Tensor:
    """The same over the last axis."""
    top = disconnected_grad(terms.max(axis=-1))
    return top + pt.log(pt.exp(terms - top[..., None]).sum(axis=-1))


def _log_ndtr(z: Tensor) -> Tensor:
    is_low = z < 0
    depth = pt.where(is_low, -z, z) / ROOT_TWO
    log_tail = pt.log(pt.erfcx(depth) / 2) - depth**2
    return pt.where(is_low, log_tail, pt.log1p(-pt.exp(log_tail)))


def _ndtri_exp(log_share: Tensor) -> Tensor:
    return -ROOT_TWO * pt.erfcinv(2 * pt.exp(log_share))


def _gammainccinv(shape: Tensor, survival: Tensor) -> Tensor:
    # PyTensor has no gradient in the shape. One Newton step from the root supplies it.
    root = disconnected_grad(pt.gammainccinv(shape, survival))
    density = pt.exp((shape - 1) * pt.log(root) - root - pt.gammaln(shape))
    return root + (pt.gammaincc(shape, root) - survival) / density


TENSORS = SimpleNamespace(
    **{name: getattr(pt, name) for name in vars(ARRAYS) if hasattr(pt, name)}
    | {
        "logaddexp": log_sum,
        "log_ndtr": _log_ndtr,
        "ndtri_exp": _ndtri_exp,
        "gammainccinv": _gammainccinv,
    }
)
