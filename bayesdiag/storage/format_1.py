"""Format 1 as today's.

Format 1 has the analyst's statements and not the priors, and its draws are of other variables.
Its priors are resolved by today's rules, but for those below. tests/test_saving.py pins them:
whoever changes a default must first copy the old rule here.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesdiag.distributions.families import family_named
from bayesdiag.inference.draws import Draws, side_by_side
from bayesdiag.models.condition.records import Terms
from bayesdiag.models.condition.spec import ConditionSpec
from bayesdiag.models.damage.history import History
from bayesdiag.models.damage.processes import process_named
from bayesdiag.models.damage.spec import DamageSpec
from bayesdiag.models.diagnosis.posterior import as_draws
from bayesdiag.models.diagnosis.records import by_test
from bayesdiag.models.diagnosis.spec import DiagnosisSpec
from bayesdiag.models.lifetime.spec import LifetimeSpec
from bayesdiag.models.sensors.health_index import HealthIndex
from bayesdiag.models.sensors.priors import UnitPrior
from bayesdiag.models.sensors.records import Layout
from bayesdiag.models.sensors.spec import Fleet, FleetLives, SensorsSpec, Unseen
from bayesdiag.models.sojourn.graph import EngineersFigures, Rules, checked_pairs
from bayesdiag.models.sojourn.spec import SojournSpec
from bayesdiag.priors.statements import statements
from bayesdiag.results.posterior import Specification
from bayesdiag.storage import symptom_formats

Settings = Mapping[str, Any]
Migrated = tuple[Specification, Draws]
_FEW_FAILED = 0.0  # no default prior was on a B-life


def _lifetime(records: pd.DataFrame, old: Settings, draws: Draws) -> Migrated:
    stated = statements(old["prior"], "")
    spec = LifetimeSpec.of(
        records, old["family"], old["covariates"], old["pooling"], stated, old["seed"], _FEW_FAILED
    )
    free = spec.prior.duration.figures(family_named(spec.family)(*draws["law"].T))
    free |= {
        effect.name: draws["effect"][:, place] for place, effect in enumerate(spec.prior.effects)
    }
    return spec, draws.changed(free, "law")


def _diagnosis(records: pd.DataFrame, old: Settings, draws: Draws) -> Migrated:
    parts = {
        test: as_draws(draws[f"likelihood_{place}"], counts, draws.diagnostics, draws.chains)
        for place, (test, counts) in enumerate(by_test(records, 1.0).items())
    }
    return DiagnosisSpec(old["seed"], 1.0), side_by_side(parts)


def _sensors(records: pd.DataFrame, old: Settings, draws: Draws) -> Migrated:
    plain, typical = old["fleet"], old["fleet"]["typical_life"]
    health, prior = (
        {name: np.array(numbers) for name, numbers in plain[part].items()}
        for part in ("health", "law")
    )
    curve, diffusion, classic = (np.array(plain[name]) for name in ("curve", "wander", "classic"))
    fleet = Fleet(
        plain["sensors"],
        typical,
        plain["longest_life"],
        curve,
        diffusion,
        classic,
        HealthIndex(**health),
        UnitPrior(**prior),
    )
    layout = Layout(old["value"], old["columns"], old["reading"], len(old["read"]))
    spec = SensorsSpec(layout, fleet, None, old["method"], old["seed"])
    if "modes" not in old:
        left, _, precision = np.exp(draws["traits"].T)
        return spec, draws.changed(
            {"remaining_life": typical * left, "precision": precision, "likeness": precision},
            "traits",
        )
    likely = [
        np.array(numbers) for name, numbers in old["lives"].items() if name.startswith("likely")
    ]
    lives = FleetLives.of(old["modes"], Unseen(*likely) if likely else None, typical)
    logs = np.log(draws["share"])
    odds = {"log_odds": logs - logs.mean(axis=1, keepdims=True)} if logs.shape[1] > 1 else {}
    return replace(spec, lives=lives), draws.changed(odds, log_odds=("mode",))


def _damage(records: pd.DataFrame, old: Settings, draws: Draws) -> Migrated:
    stated, process, parts = statements(old["prior"], ""), process_named(old["process"]), {}
    spec = DamageSpec.of(
        records, process.name, old["pooling"], old["streams"], old["born"], stated, old["seed"]
    )
    for place, stream in enumerate(spec.priors):
        own = {
            name: values[:, place] if stream else values for name, values in draws.values.items()
        }
        level, trend = own.pop("law").T
        window = History(records).of_stream(stream).window
        own["rate"] = np.exp(level - process.level(0.0, window, trend))
        parts[stream] = replace(
            draws, values=own, dims={"group_effect": ("unit",)} if spec.units else {}
        )
    return spec, side_by_side(parts)


def _condition(records: pd.DataFrame, old: Settings, draws: Draws) -> Migrated:
    spec = ConditionSpec.of(Terms.of(records), statements(old["prior"], ""), old["seed"])
    return spec, draws.changed(
        {"jump_ratio": (draws["jump"] - spec.shapes.unit_field) / draws["noise"]}
    )


def _sojourn(records: pd.DataFrame, old: Settings, draws: Draws) -> Migrated:
    rules = Rules(
        tuple(old["up"]),
        old["family"],
        old["laws"],
        None if old["allowed"] is None else checked_pairs("allowed", old["allowed"]),
        checked_pairs("forbidden", old["forbidden"]),
        tuple(old["absorbing"]),
        old.get("stated_resolution"),
        EngineersFigures.of(old["prior"]),
    )
    spec, parts = SojournSpec.of(records, rules, old["seed"], _FEW_FAILED), {}
    for place, (state, prior) in enumerate(spec.priors.items()):
        exits = np.flatnonzero([origin == state for origin, _ in spec.transitions])
        which = place if rules.laws == "state" else exits if len(exits) > 1 else exits[0]
        scale, shape = draws["law_scale"][:, which], draws["law_shape"][:, which]
        own = prior.durations[0].figures(family_named(rules.family)(scale, shape))
        if len(exits) > 1:
            own["transition"] = draws["chance"][:, exits]
        dims = {name: ("exit",) for name, values in own.items() if values.ndim > 1}
        parts[state] = replace(draws, values=own, dims=dims, coords={"exit": tuple(prior.exits)})
    return spec, side_by_side(parts)


MIGRATIONS: dict[str, Callable[[pd.DataFrame, Settings, Draws], Migrated]] = {
    "lifetime": _lifetime,
    "diagnosis": _diagnosis,
    "symptom": symptom_formats.from_format_1,
    "sensors": _sensors,
    "damage": _damage,
    "condition": _condition,
    "sojourn": _sojourn,
}
