"""When to inspect next, how far to trust a diagnosis, and whether to service or run."""

import sys

import lazy_loader

from bayesdiag.aliases import Aliases

__version__ = "0.1.0"

# The public names are in __init__.pyi. Each loads on first use, so `--help` never waits for PyMC.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
sys.meta_path.insert(0, Aliases())
