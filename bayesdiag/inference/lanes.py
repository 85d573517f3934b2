"""Numbers that write LLVM's vector instructions as a NumPy formula runs on them.

The system's special functions take one number at a time, so they are written out here as series.
"""

from collections.abc import Callable
from functools import reduce
from math import inf, log, nan
from typing import NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.polynomial import chebyshev
from scipy import special

from bayesdiag.numerics import Tensor

try:
    import llvmlite.binding as llvm

    # Draws side by side: two registers' worth, to hide latency. More only compile slower.
    WIDTH = 16 if llvm.get_host_cpu_features().get("avx512f") else 8
except (ImportError, OSError, RuntimeError):  # recursions then run under NumPy
    WIDTH = 8
REAL, WHOLE, FLAG = (f"<{WIDTH} x {kind}>" for kind in ("double", "i64", "i1"))
DECLARED = f"""
declare {REAL} @llvm.sqrt.v{WIDTH}f64({REAL})
declare {REAL} @llvm.fabs.v{WIDTH}f64({REAL})
"""
_LN2 = 0.6931471803691238, 1.9082149292705877e-10  # the first's multiples are exact
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest whole number in the low bits
_ROOT_HALF = int(np.array(0.5**0.5).view(np.int64))


def _series(function: Callable[[Tensor], Tensor], degree: int, reach: float = 1) -> list[float]:
    """The powers' coefficients in a Chebyshev fit from -reach to reach."""
    fit = chebyshev.chebinterpolate(lambda x: function(reach * x), degree)
    return (chebyshev.cheb2poly(fit) / reach ** np.arange(degree + 1)).tolist()


_DEPTH = 1.52, 1.89  # the centre and the half range of log(-log(a tail))
_EXPREL = [1, *_series(special.exprel, 9, log(2) / 2)[1:]]
_ATANH = [2, *_series(lambda x: 2 * special.hyp2f1(0.5, 1, 1.5, x * x), 12, 0.172)[2::2]]
_ERFCX = _series(lambda t: special.erfcx(x := 3.5 * (1 + t) / (1 - t)) * (1 + 2 * x), 19)
_NDTRI = _series(lambda x: special.ndtri_exp(-np.exp(_DEPTH[0] + _DEPTH[1] * x)), 15)


Operand = Tensor  # lanes, or a plain number
_INSTRUCTIONS = {
    "add": "fadd contract",
    "subtract": "fsub contract",
    "multiply": "fmul contract",
    "less": "fcmp olt",
    "greater": "fcmp ogt",
    "greater_equal": "fcmp oge",
}


class _Loop:
    """A loop's instructions, each written once. Those that no row changes come before it."""

    def __init__(self) -> None:
        self.before: dict[str, Lanes] = {}
        self.each_row: dict[str, Lanes] = {}
        self._logs_of: dict[str, Lanes] = {}

    def written(self, instruction: str, *, varies: bool) -> "Lanes":
        lines = self.each_row if varies else self.before
        name = f"%v{len(self.before) + len(self.each_row)}"
        return lines.setdefault(instruction, Lanes(self, name, varies))

    def of(self, template: str, *operands: Operand) -> "Lanes":
        lanes = [self.lifted(operand) for operand in operands]
        text = template.format(*(operand.name for operand in lanes))
        return self.written(text, varies=any(operand.varies for operand in lanes))

    def lifted(self, value: Operand) -> "Lanes":
        if isinstance(value, Lanes):
            return value
        bits = np.array(float(value)).view(np.uint64)
        return Lanes(self, _filled(f"double 0x{bits:016X}"), False)

    def call(self, name: str, *operands: Operand) -> "Lanes":
        """NumPy's or SciPy's function of this name."""
        if name in _INSTRUCTIONS:
            return self.of(f"{_INSTRUCTIONS[name]} {REAL} {{}}, {{}}", *operands)
        if name not in _METHODS:
            _lacks(name)
        return getattr(self, name)(*operands)


class Listing(_Loop):
    """With the functions that a formula may call, under NumPy's and SciPy's names."""

    def negative(self, x: "Lanes") -> "Lanes":
        return x * -1.0

    def divide(self, x: Operand, divisor: Operand) -> "Lanes":
        """Division is slow, and many share a divisor."""
        if not isinstance(divisor, Lanes):
            return x * (1 / divisor)
        return x * self.of(f"fdiv {REAL} {{}}, {{}}", 1.0, divisor)

    def power(self, x: "Lanes", exponent: Operand) -> "Lanes":
        if not isinstance(exponent, int) or not 1 <= exponent <= 8:
            _lacks("powers but the whole ones from 1 to 8")
        return x if exponent == 1 else x * self.power(x, exponent - 1)

    def sqrt(self, x: Operand) -> "Lanes":
        return self.of(f"call {REAL} @llvm.sqrt.v{WIDTH}f64({REAL} {{}})", x)

    def absolute(self, x: Operand) -> "Lanes":
        return self.of(f"call {REAL} @llvm.fabs.v{WIDTH}f64({REAL} {{}})", x)

    def where(self, test: "Lanes", one: Operand, other: Operand) -> "Lanes":
        return self.of(f"select {FLAG} {{}}, {REAL} {{}}, {REAL} {{}}", test, one, other)

    def maximum(self, x: Operand, least: Operand) -> "Lanes":
        return self.where(self.lifted(x) < least, least, x)

    def minimum(self, x: Operand, most: Operand) -> "Lanes":
        return self.where(self.lifted(x) > most, most, x)

    def clip(self, x: Operand, least: float, most: float) -> "Lanes":
        return self.minimum(self.maximum(x, least), most)

    def exp(self, x: "Lanes") -> "Lanes":
        if x.name in self._logs_of:  # LLVM then drops the log, if nothing else needs it
            return self._logs_of[x.name]
        power, rest = self._exp_parts(x)
        return power * (rest + 1)

    def expm1(self, x: "Lanes") -> "Lanes":
        power, rest = self._exp_parts(x)
        return power * rest + (power - 1)

    def log(self, x: Operand) -> "Lanes":
        found = self._log(self.lifted(x), None)
        self._logs_of[found.name] = self.lifted(x)
        return found

    def log1p(self, x: Operand) -> "Lanes":
        return self._log(self.lifted(x) + 1, self.lifted(x))

    def erfcx(self, x: "Lanes") -> "Lanes":
        """For x of 0 or more."""
        x = self.minimum(x, 1e150)
        return self._polynomial((x - 3.5) / (x + 3.5), _ERFCX) / (1 + 2 * x)

    def ndtr(self, x: "Lanes") -> "Lanes":
        tail = self.erfcx(self.absolute(x) * 0.5**0.5) * self.exp(x * x * -0.5) * 0.5
        return self.where(x > 0, 1 - tail, tail)

    def ndtri(self, p: "Lanes") -> "Lanes":
        """To within 1e-9, for tails of 1e-13 or more."""
        depth = self.log(-self.log(self.minimum(p, 1 - p)))
        size = self._polynomial((depth - _DEPTH[0]) * (1 / _DEPTH[1]), _NDTRI)
        return self.where(p > 0.5, -size, size)

    def _polynomial(self, x: "Lanes", coefficients: list[float]) -> "Lanes":
        """From the constant up. Even and odd powers make two short chains by Horner's rule."""
        even, odd = (
            reduce(lambda total, term: total * (x * x) + term, map(self.lifted, half[::-1]))
            for half in (coefficients[::2], coefficients[1::2])
        )
        return even + x * odd

    def _exp_parts(self, x: "Lanes") -> tuple["Lanes", "Lanes"]:
        """A power of two, 0 below e**-709; and the share by which e**x is more."""
        x = self.clip(x, -709.0, 709.4)
        rounded = x * (1 / log(2)) + _ROUNDER
        doublings = rounded - _ROUNDER
        left = x - doublings * _LN2[0] - doublings * _LN2[1]
        power = self._real(self._whole("shl", self._whole("add", self._bits(rounded), 1023), 52))
        return power, left * self._polynomial(left, _EXPREL)

    def _log(self, x: "Lanes", less_one: "Lanes | None") -> "Lanes":
        """x is a power of two times (1 + odd) / (1 - odd), with `odd` near 0."""
        moved = self._whole("add", self._bits(x), (1023 << 52) - _ROOT_HALF)
        exponent = self._whole("or", self._whole("lshr", moved, 52), 0x433 << 52)
        doublings = self._real(exponent) - (2.0**52 + 1023)
        mantissa = self._whole("and", moved, 2**52 - 1)
        excess = self._real(self._whole("add", mantissa, _ROOT_HALF)) - 1
        if less_one is not None:
            excess = self.where(self.absolute(less_one) < 0.25, less_one, excess)
        odd = excess / (excess + 2)
        series = odd * self._polynomial(odd * odd, _ATANH)
        found = self.where(x < inf, doublings * log(2) + series, x)
        return self.where(x > 0, found, self.where(x >= 0, -inf, nan))

    def _bits(self, x: "Lanes") -> "Lanes":
        return self.of(f"bitcast {REAL} {{}} to {WHOLE}", x)

    def _real(self, bits: "Lanes") -> "Lanes":
        return self.of(f"bitcast {WHOLE} {{}} to {REAL}", bits)

    def _whole(self, operation: str, bits: "Lanes", number: int) -> "Lanes":
        return self.of(f"{operation} {WHOLE} {{}}, {_filled(f'i64 {number}')}", bits)


_METHODS = sorted(name for name in vars(Listing) if not name.startswith("_"))


class Lanes(NDArrayOperatorsMixin):
    """One number for each of `WIDTH` draws."""

    def __init__(self, listing: _Loop, name: str, varies: bool) -> None:
        self.listing, self.name, self.varies = listing, name, varies

    def __array_ufunc__(
        self, ufunc: np.ufunc, how: str, /, *operands: Operand, **_: object
    ) -> Operand:
        return self.listing.call(ufunc.__name__ if how == "__call__" else how, *operands)

    def __array_function__(
        self, function: Callable[..., Tensor], _: object, operands: Operand, __: object
    ) -> Operand:
        return self.listing.call(function.__name__, *operands)

    def __bool__(self) -> bool:
        raise TypeError("A compiled formula cannot branch on its numbers. Use np.where.")


def _lacks(operation: str) -> NoReturn:
    known = ", ".join([*_INSTRUCTIONS, *_METHODS])
    raise NotImplementedError(f"A compiled formula cannot use {operation}. It has {known}.")


def _filled(element: str) -> str:
    return f"<{', '.join([element] * WIDTH)}>"
