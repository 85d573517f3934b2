"""`ARRAYS`: the functions that a formula may call as `xp`, so that it serves tensors too."""

from types import SimpleNamespace

import numpy as np
from scipy import special

_NUMPY = (
    "arcsinh",
    "clip",
    "exp",
    "expm1",
    "log",
    "log1p",
    "logaddexp",
    "maximum",
    "minimum",
    "sin",
    "sqrt",
    "where",
)
_SCIPY = ("gammaincc", "gammainccinv", "gammaln", "log_ndtr", "ndtri_exp")
ARRAYS = SimpleNamespace(
    **{name: getattr(np, name) for name in _NUMPY},
    **{name: getattr(special, name) for name in _SCIPY},
)
