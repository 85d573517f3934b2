"""The most that is taken, so that a wrong file is refused instead of filling the memory."""

from bayesdiag.errors import DataError

FILE_BYTES = 500_000_000  # also of a workbook or a saved fit once unpacked
ROWS = 20_000_000
COLUMNS = 20_000
WORKBOOK_CELLS = 20_000_000
STATES = 50
MODES = 200
MACHINES = 100_000  # in a log of work orders
GROUPS = 1_000
DRAWS = 1_000_000  # in a saved fit
ANSWER_CELLS = 100_000_000  # draws times the points that they are asked at


def check(what: str, amount: float, limit: int, remedy: str = "Split the records") -> None:
    if amount > limit:
        raise DataError(f"{what}: {amount:,.0f} is past the limit of {limit:,}. {remedy}.")
