"""Running batches here, on an executor, or on a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from typing import TypeVar

from bayesdiag.errors import DataError

Batch = TypeVar("Batch")
Result = TypeVar("Result")
IN_FLIGHT = 256  # batches; enough to feed a cluster, and a bound on memory


def spread(
    work: Callable[[Batch], Result], batches: Iterable[Batch], executor: object
) -> Iterator[Result]:
    """The results, in order. Dask reruns a lost worker's batches; a broken pool's run here."""
    if executor is None:
        yield from map(work, batches)
        return
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise DataError("executor must be a concurrent.futures executor or a Dask client.")
    pending: deque[tuple[Batch, Future[Result] | None]] = deque()

    def oldest() -> Result:
        batch, future = pending.popleft()
        try:
            return work(batch) if future is None else future.result()
        except BrokenExecutor:
            return work(batch)

    try:
        for batch in batches:
            try:
                pending.append((batch, executor.submit(work, batch)))
            except BrokenExecutor:
                pending.append((batch, None))
            if len(pending) >= IN_FLIGHT:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        for _, future in pending:
            if future is not None:
                future.cancel()
