"""A recursion as machine code for many draws at a time, made in a fraction of a second."""

import ctypes
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from threading import Lock
from typing import NamedTuple, Protocol

import llvmlite.binding as llvm

from bayesdiag.inference.lanes import DECLARED, REAL, WIDTH, Lanes, Listing
from bayesdiag.numerics import Namespace, Tensor


class Recursion(Protocol):
    """Written against a namespace of functions, so that it runs on arrays and on lanes."""

    def start(self) -> Sequence[Tensor]:
        """The state before a series' first row."""

    def step(self, state: Sequence[Tensor], *row: Tensor) -> tuple[Sequence[Tensor], Tensor]:
        """The state after this row, and the row's result, such as its log density."""


Build = Callable[[Namespace, Mapping[str, Tensor]], Recursion]

# Arrays of draws lie row by row. `ends` gets the last state, then the sum of the results. Each
# row's result goes `stride` numbers after the last, so with a stride of 0 one row of room will do.
_LOOP = """
define void @run(ptr %given, i64 %draws, ptr %table, i64 %rows,
                 ptr %ends, ptr %results, i64 %stride) {{
entry:
  br label %block
block:
  %draw = phi i64 [0, %entry], [%next.draw, %done]
  {before}
  br label %row
row:
  %at = phi i64 [0, %block], [%next.at, %row]
  {each_row}
  %next.at = add i64 %at, 1
  %more.rows = icmp slt i64 %next.at, %rows
  br i1 %more.rows, label %row, label %done
done:
  {after}
  %next.draw = add i64 %draw, {width}
  %more.draws = icmp slt i64 %next.draw, %draws
  br i1 %more.draws, label %block, label %exit
exit:
  ret void
}}
"""
_SIGNATURE = ctypes.CFUNCTYPE(
    None, *[ctypes.c_void_p, ctypes.c_int64] * 2, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64
)
_ONE_AT_A_TIME = Lock()  # LLVM is not made for threads; the code that it makes is


class Kernel(NamedTuple):
    run: Callable[..., None]
    states: int
    engine: object  # it owns the code


@cache
def compiled(build: Build, names: tuple[str, ...], columns: int) -> Kernel:
    source, states = _source(build, names, columns)
    with _ONE_AT_A_TIME:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            cpu=llvm.get_host_cpu_name(), features=llvm.get_host_cpu_features().flatten(), jit=True
        )
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine)
        engine.finalize_object()
        return Kernel(_SIGNATURE(engine.get_function_address("run")), states, engine)


def _source(build: Build, names: tuple[str, ...], columns: int) -> tuple[str, int]:
    """The table's first column marks where each series begins."""
    xp = Listing()

    def place(array: str, row: object, length: str, column: str, *, varies: bool) -> str:
        skipped = xp.written(f"mul i64 {row}, {length}", varies=varies and row == "%at").name
        index = xp.written(f"add i64 {skipped}, {column}", varies=varies).name
        return xp.written(f"getelementptr double, ptr {array}, i64 {index}", varies=varies).name

    def cell(column: int) -> Lanes:
        number = f"load double, ptr {place('%table', column, '%rows', '%at', varies=True)}"
        one = f"insertelement {REAL} undef, double {xp.written(number, varies=True).name}, i32 0"
        spread = f"shufflevector {REAL} {{}}, {REAL} undef, <{WIDTH} x i32> zeroinitializer"
        return xp.of(spread, xp.written(one, varies=True))

    def stored(value: Lanes, where: str) -> str:
        return f"store {REAL} {value.name}, ptr {where}, align 8"

    given = {
        name: xp.written(
            f"load {REAL}, ptr {place('%given', at, '%draws', '%draw', varies=False)}, align 8",
            varies=False,
        )
        for at, name in enumerate(names)
    }
    recursion, row = build(xp, given), [cell(column) for column in range(columns)]
    starts = [*map(xp.lifted, recursion.start()), xp.lifted(0.0)]
    *state, total = carried = [Lanes(xp, f"%carried{at}", True) for at in range(len(starts))]
    state = [xp.where(row[0] > 0, *either) for either in zip(starts, state, strict=False)]
    after, result = recursion.step(state, *row)
    ends = [*map(xp.lifted, after), total + result]
    kept = stored(xp.lifted(result), place("%results", "%at", "%stride", "%draw", varies=True))
    last = [
        stored(end, place("%ends", at, "%draws", "%draw", varies=False))
        for at, end in enumerate(ends)
    ]
    joins = [
        f"{at.name} = phi {REAL} [{start.name}, %block], [{end.name}, %row]"
        for at, start, end in zip(carried, starts, ends, strict=True)
    ]
    before, each_row = (
        [f"{value.name} = {text}" for text, value in lines.items()]
        for lines in (xp.before, xp.each_row)
    )
    source = _LOOP.format(
        before="\n".join(before),
        each_row="\n".join([*joins, *each_row, kept]),
        after="\n".join(last),
        width=WIDTH,
    )
    return DECLARED + source, len(state)
