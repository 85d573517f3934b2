"""The small published tables that come with the package. tables/README.md credits them."""

from pathlib import Path

import pandas as pd

from bayesdiag.errors import one_of

_TABLES = Path(__file__).with_name("tables")


def example(name: str) -> pd.DataFrame:
    """A bundled table, such as "ball_bearings" or "pump3_exceedances"."""
    names = sorted(path.stem for path in _TABLES.glob("*.csv"))
    return pd.read_csv(_TABLES / f"{one_of('The example', name, names)}.csv")
