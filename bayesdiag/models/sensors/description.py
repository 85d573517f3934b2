"""A many-sensor fit in words."""

from collections.abc import Iterator

from bayesdiag.models.sensors.fit import SensorsFit
from bayesdiag.results.description import Description, Duration
from bayesdiag.results.facade import core_of
from bayesdiag.text import counted


def describe(fit: SensorsFit) -> Description:
    fleet, lives = core_of(fit).fleet, core_of(fit).spec.lives
    sensors, modes = counted(len(fleet.sensors), "sensor"), counted(len(fleet.prior.share), "mode")
    assumptions = [
        "Units wear as those in the fleet did, under like loads, with no overhaul on the way.",
        f"Wear moves the sensors in {counted(len(fleet.diffusion), 'direction')}, along a smooth "
        "path with some diffusion. A failure that no sensor foreshadows is not foreseen.",
    ]
    if lives is None:
        name = core_of(fit).history.name
        title = f"Symptom fit of {f'unit {name}' if name else 'a running unit'}, {sensors}"
        paths = f"The paths of {counted(fleet.failures, 'unit')} that ran to failure"
        classic = "The classic values go by age alone, with a lognormal of the fleet's lives."
        return Description(
            title, [f"{paths}, in {modes} of wear."], [*assumptions, classic], leads=True
        )
    priors = [
        f"median_life of each mode: {lives.median_life}.",
        f"life_spread, the sd of log life in a mode: {lives.life_spread}.",
        f"share: the log odds of one mode to another have sd {lives.odds_spread * 2**0.5:.2g} "
        "(default).",
    ]
    missing = ["A running unit's next inspection needs its readings, with this fit as the prior."]
    return Description(
        f"Symptom fit of a fleet, {sensors}, {modes} of wear", priors, assumptions, missing
    )


def findings(fit: SensorsFit) -> Iterator[Duration]:
    if not core_of(fit).is_fleet:
        yield Duration("remaining_life", "Its remaining life is about {}", fit.remaining_life())
        return
    for mode in core_of(fit).draws.coords["mode"]:
        sentence = f"In mode {mode} of wear a unit typically lasts {{}}"
        yield Duration(f"mode_{mode}", sentence, fit["median_life"][mode])
