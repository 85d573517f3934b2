"""Ctrl-C while NUTS samples."""

import importlib.util
import sys
from unittest.mock import Mock

import pytest

from bayesdiag import inference


def test_an_interrupt_stops_the_sampler_and_does_not_start_another(monkeypatch):
    nutpie = Mock()
    sampler = nutpie.sample.return_value
    sampler.wait.side_effect = KeyboardInterrupt
    monkeypatch.setitem(sys.modules, "nutpie", nutpie)
    # A copy of its own, as quick tests are kept from importing this module.
    spec = importlib.util.spec_from_file_location("nuts", f"{inference.__path__[0]}/nuts.py")
    spec.loader.exec_module(nuts := importlib.util.module_from_spec(spec))
    monkeypatch.setattr(nuts, "_compiled", lambda _: (Mock(free_RVs=[], deterministics=[]), [], 0))
    with pytest.raises(KeyboardInterrupt):
        nuts.sample_nuts(Mock(data=[]), seed=1)
    assert (nutpie.sample.call_count, sampler.cancel.call_count) == (1, 1)
    assert nutpie.sample.call_args.kwargs["blocking"] is False
