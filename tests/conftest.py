import os
import sys
from pathlib import Path
from types import SimpleNamespace

import matplotlib as mpl
import pytest
from hypothesis import HealthCheck, settings

# The product needs no C compiler, and without one a cold run is minutes shorter.
os.environ.setdefault("PYTENSOR_FLAGS", "cxx=")
mpl.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets that may not be shipped with the project."""
    if "BAYESDIAG_DATA" not in os.environ:
        pytest.skip("BAYESDIAG_DATA does not name a folder of reference data")
    return Path(os.environ["BAYESDIAG_DATA"]).resolve()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(autouse=True)
def _only_tests_of_nuts_compile(request, monkeypatch):
    """A fall-back to NUTS on an ordinary input costs a user half a minute, so it is a failure."""
    if not request.node.get_closest_marker("nuts"):
        refuse = SimpleNamespace(sample_nuts=lambda *_: pytest.fail("The quick way gave up."))
        monkeypatch.setitem(sys.modules, "bayesdiag.inference.nuts", refuse)
