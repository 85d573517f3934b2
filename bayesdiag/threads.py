"""How many cores the work may use: as many as NumPy's linear algebra is allowed."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

MOST = 8


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def in_shares(work: Callable[[int, int], None], count: int) -> None:
    """Share `range(count)` among threads, and give each the start and the end of its share."""
    allowed = min((pool.num_threads for pool in _pools().lib_controllers), default=1)
    if (shares := min(allowed, count, MOST)) <= 1:
        work(0, count)
        return
    edges = [count * share // shares for share in range(shares + 1)]
    with ThreadPoolExecutor(shares) as threads:
        list(threads.map(work, edges, edges[1:]))


class _OneThread:
    """The limit is the whole process's, so the first holder sets it and the last lifts it."""

    def __init__(self) -> None:
        self.lock, self.holders, self.limit = Lock(), 0, ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self.lock:
            if not self.holders:
                self.limit.enter_context(_pools().limit(limits=1))
            self.holders += 1
        try:
            yield
        finally:
            with self.lock:
                self.holders -= 1
                if not self.holders:
                    self.limit.close()


ONE_THREAD = _OneThread()
