"""The small published tables that come with the package. tables/README.md credits them."""

from pathlib import Path

import pandas as pd

from bayesdiag.errors import one_of

_TABLES = Path(__file__).with_name("tables")


def example(name: str) -> pd.DataFrame:
    """Load one of the tables that come with the package.

    Parameters
    ----------
    name : str
        Such as "ball_bearings" or "vibration_route". :doc:`/bayesdiag/data/tables/README` lists
        them, with their sources.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> import bayesdiag as bd
    >>> bd.example("ball_bearings").shape
    (23, 2)
    """
    names = sorted(path.stem for path in _TABLES.glob("*.csv"))
    return pd.read_csv(_TABLES / f"{one_of('The example', name, names)}.csv")
