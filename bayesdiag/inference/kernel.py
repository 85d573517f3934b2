"""A recursion as machine code for many draws at a time, made in a fraction of a second."""

import ctypes
from collections.abc import Callable, Hashable
from functools import cache
from itertools import count
from threading import Lock
from typing import NamedTuple

from bayesdiag.inference.lanes import DECLARED, REAL, WIDTH, Lanes, Listing
from bayesdiag.inference.trees import flattened, mapped, rebuilt

# Arrays of draws lie row by row. `ends` gets the last state, then the sums of the results. Each
# row's results go `stride` numbers after the last, so with a stride of 0 one row of room will do.
# Only the draws from `from` to `until` are worked on, so threads can share the arrays.
_LOOP = """
define void @run(ptr %given, i64 %draws, ptr %table, i64 %rows,
                 ptr %ends, ptr %results, i64 %stride, i64 %from, i64 %until) {{
entry:
  br label %block
block:
  %draw = phi i64 [%from, %entry], [%next.draw, %done]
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
  %more.draws = icmp slt i64 %next.draw, %until
  br i1 %more.draws, label %block, label %exit
exit:
  ret void
}}
"""
_SIGNATURE = ctypes.CFUNCTYPE(
    None, *[ctypes.c_void_p, ctypes.c_int64] * 2, *[ctypes.c_void_p] * 2, *[ctypes.c_int64] * 3
)
_ONE_AT_A_TIME = Lock()  # LLVM is not made for threads; the code that it makes is


class Kernel(NamedTuple):
    run: Callable[..., None]
    outputs: Hashable  # the structure of a step's state and result
    states: int
    results: int
    engine: object  # it owns the code


@cache
def compiled(recursion: Hashable, row: Hashable) -> Kernel | None:
    """For these structures. None where LLVM is missing, or the system forbids its code to run."""
    source, outputs, states, results = _source(recursion, row)
    with _ONE_AT_A_TIME:
        try:
            import llvmlite.binding as llvm

            llvm.check_jit_execution()
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
                llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), jit=True
            )
        except (ImportError, OSError, RuntimeError):
            return None
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine)
        engine.finalize_object()
        run = _SIGNATURE(engine.get_function_address("run"))
        return Kernel(run, outputs, states, results, engine)


def _source(
    recursion_structure: Hashable, row_structure: Hashable
) -> tuple[str, Hashable, int, int]:
    listing = Listing()

    def place(array: str, row: object, length: str, column: str, *, varies: bool = False) -> str:
        skipped = listing.written(f"mul i64 {row}, {length}", varies=False).name
        index = listing.written(f"add i64 {skipped}, {column}", varies=varies).name
        address = f"getelementptr double, ptr {array}, i64 {index}"
        return listing.written(address, varies=varies).name

    def given(index: int) -> Lanes:
        address = place("%given", index, "%draws", "%draw")
        return listing.written(f"load {REAL}, ptr {address}, align 8", varies=False)

    def cell(column: int) -> Lanes:
        address = place("%table", column, "%rows", "%at", varies=True)
        number = listing.written(f"load double, ptr {address}", varies=True).name
        one = listing.written(f"insertelement {REAL} undef, double {number}, i32 0", varies=True)
        return listing.of(
            f"shufflevector {REAL} {{}}, {REAL} undef, <{WIDTH} x i32> zeroinitializer", one
        )

    def stored(value: Lanes, array: str, index: int, column: str) -> str:
        address = place(array, index, "%draws", column, varies=array == "%results")
        return f"store {REAL} {listing.lifted(value).name}, ptr {address}, align 8"

    recursion = rebuilt(recursion_structure, map(given, count()))
    row = rebuilt(row_structure, map(cell, count()))
    start, carried = recursion.start(), (Lanes(listing, f"%carried{n}", True) for n in count())
    state = mapped(lambda first: listing.where(row[0] > 0, first, next(carried)), start)
    state, result = recursion.step(state, row)
    starts, states, results = (flattened(tree)[0] for tree in (start, state, result))
    ends = [*states, *(next(carried) + number for number in results)]
    joins = [
        f"%carried{index} = phi {REAL} [{listing.lifted(first).name}, %block], "
        f"[{listing.lifted(end).name}, %row]"
        for index, (first, end) in enumerate(zip([*starts, *[0] * len(results)], ends, strict=True))
    ]
    skipped = listing.written("mul i64 %at, %stride", varies=True).name
    column = listing.written(f"add i64 {skipped}, %draw", varies=True).name
    kept = [stored(number, "%results", index, column) for index, number in enumerate(results)]
    last = [stored(end, "%ends", index, "%draw") for index, end in enumerate(ends)]
    before, each_row = (
        [f"{value.name} = {text}" for text, value in lines.items()]
        for lines in (listing.before, listing.each_row)
    )
    source = _LOOP.format(
        before="\n".join(before),
        each_row="\n".join([*joins, *each_row, *kept]),
        after="\n".join(last),
        width=WIDTH,
    )
    return DECLARED + source, flattened((state, result))[1], len(states), len(results)
