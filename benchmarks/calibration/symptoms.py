"""The calibration studies of readings: gradual wear, faults, and changing conditions.

Each is simulated from its own equations in small steps, so the filter's approximations are on
trial too. The priors of faults keep the wear before them straight, since `symptom` tries its bends.
"""

import numpy as np
import pandas as pd
from scipy import signal, special
from scipy.integrate import cumulative_trapezoid

import bayesdiag as bd
from bayesdiag.results.facade import core_of
from benchmarks.calibration.truths import drawn

LIMIT, STEP = 12, 0.004
OFFSET, LOG_GROWTH = 0.3 * LIMIT, np.log1p(1 / 0.3)
FIXED = {"baseline": 0, "signal_range": 1, "time_scale": 1, "resolution": 0}
STRAIGHT = dict.fromkeys(["rate_volatility", "ageing", "feedback"], (0.001, 0.002))


def symptom(rng, seed):
    prior = {
        "noise": (0.02, 0.1),
        "diffusion": (0.03, 0.3),
        "rate_volatility": (0.1, 0.8),
        "ageing": (0.1, 1),
        "feedback": (0, 2),
        "bend": (0.5, 3),
    }
    truth = {name: drawn(rng, *bounds, log=name != "feedback") for name, bounds in prior.items()}
    noise, diffusion, rate_volatility, ageing, feedback, bend = truth.values()
    limit, levels = 2, np.sinh(np.linspace(-8, 8, 16_001))
    slopes = (1 + bend * levels.clip(0, 3) / limit) ** (-feedback / np.log1p(bend))
    wears = cumulative_trapezoid(slopes, levels, initial=0)
    zero, one, at_limit = np.interp([0, 1, limit], levels, wears)
    wears, at_limit = (wears - zero) / (one - zero), (at_limit - zero) / (one - zero)

    def paths(wear, rate, ages, count=1):
        steps = np.diff(np.expm1(ageing * ages) / np.expm1(ageing))
        shocks = np.sqrt(steps) * rng.normal(size=(2, count, len(steps)))
        rates = rate + rate_volatility * shocks[0].cumsum(axis=1)
        moves = (rates - rate_volatility * shocks[0] / 2) * steps + diffusion * shocks[1]
        return wear + moves.cumsum(axis=1), rates, steps

    ages, readings = np.linspace(0, 1, 12), []
    wear, rate = rng.normal(0, 0.5 / (one - zero)), rng.normal(1, 1)
    for row, age in enumerate(ages):
        if row:
            wear, rate = (
                at[0, -1] for at in paths(wear, rate, np.linspace(ages[row - 1], age))[:2]
            )
        jump, outlier = (
            0.5 * rng.standard_cauchy(2) * (rng.random(2) < [0.002 if row else 0.05, 0.01])
        )
        level = np.interp(wear, wears, levels) + jump
        wear = np.interp(level, levels, wears)
        readings.append(rng.normal(level + outlier, noise))
    if max(readings) > limit:  # choosing by the readings alone leaves the posterior as it is
        return symptom(rng, seed)
    scales = {"baseline": 0, "signal_range": 1, "time_scale": 1, "resolution": 0}
    fit = bd.fit_symptom(
        {"time": ages, "value": readings}, limit=limit, prior=prior | scales, onset=False, seed=seed
    )
    # Lives are cut at 3. The limit is lowered by the usual correction for crossings between steps.
    ahead = np.linspace(0, 3, 601)
    future, _, steps = paths(wear, rate, 1 + ahead, 1000)
    crossed = future > at_limit - 0.5826 * diffusion * np.sqrt(steps)
    lives = np.where(crossed.any(axis=1), ahead[crossed.argmax(axis=1)] + ahead[1] / 2, 3)
    return fit, {
        "level": (fit["level"], level),
        "noise": (fit["noise"], noise),
        "diffusion": (fit["diffusion"], diffusion),
        "wait": (core_of(fit).forecast().waits(0.95).clip(max=3), np.quantile(lives, 0.05)),
        "remaining life": (fit.remaining_life().draws.clip(max=3), lives[0]),
    }


def _machine(rng, truth, level, rate, hazard, interval):
    """Its levels over three spans, and when its fault began."""
    ages, levels, onset, log_rate = np.arange(0, 3, STEP), [], np.inf, -np.log(interval)
    for age, (variate, one, other) in zip(ages, rng.normal(size=(len(ages), 3)), strict=True):
        levels.append(level)
        if onset > age and special.ndtr(variate) < hazard(age + STEP / 2, level) * STEP:
            onset = age
        if onset > age:
            level += rate * STEP + truth["diffusion"] * np.sqrt(STEP) * one
        elif level < 2 * LIMIT:
            share = STEP * np.exp(log_rate)
            level += (max(level, 0) + OFFSET) * (
                LOG_GROWTH * share + 0.1 * np.sqrt(LOG_GROWTH * share) * one
            )
            log_rate += 0.4 * np.sqrt(share) * other
    return ages, np.array(levels), onset


def _read(rng, truth, ages, levels, onset):
    """Eleven readings over one span, which stop at the first past the limit."""
    rows = np.arange(0, 251, 25)
    scatter = np.hypot(truth["noise"], 0.05 * levels[rows].clip(0) * (ages[rows] > onset))
    values = rng.normal(levels[rows], scatter)
    return pd.DataFrame({"time": ages[rows], "value": values})[
        np.r_[True, np.maximum.accumulate(values)[:-1] < LIMIT]
    ]


def _life(ages, levels):
    """After the last reading, and cut at 1.5."""
    return np.clip(np.r_[ages[levels >= LIMIT], np.inf][0] - 1, 0, 1.5)


def lone_fault(rng, seed):
    prior = {"noise": (0.1, 0.4), "diffusion": (0.05, 0.3), "pf_interval": (0.2, 1.5)}
    truth = {name: drawn(rng, *bounds) for name, bounds in prior.items()}
    rate = rng.normal(1, 1)
    unclear = 1 + max(rate, 0) ** 2 / 64 / (truth["noise"] ** 2 + truth["diffusion"] ** 2)

    def hazard(age, level):
        unworn = np.exp(-((max(level, 0) / (0.22 * LIMIT)) ** 2)) / unclear
        return 1.5 / (0.5 + age) * (0.12 + 0.88 * unworn)

    ages, levels, onset = _machine(
        rng, truth, rng.normal(0, 0.5), rate, hazard, truth["pf_interval"]
    )
    readings = _read(rng, truth, ages, levels, onset)
    if readings["value"].max() >= LIMIT:  # choosing by the readings leaves the posterior as it is
        return lone_fault(rng, seed)
    fit = bd.fit_symptom(readings, limit=LIMIT, prior=prior | STRAIGHT | FIXED, seed=seed)
    return fit, {
        "level": (fit["level"], levels[250]),
        "noise": (fit["noise"], truth["noise"]),
        "remaining life": (fit.remaining_life().draws.clip(max=1.5), _life(ages, levels)),
    }


def fleet_faults(rng, seed):
    prior = {
        "noise": (0.1, 0.4),
        "diffusion": (0.05, 0.3),
        "start_spread": (0.1, 0.5),
        "wear_rate_spread": (0.05, 0.2),
        "onset_scale": (0.5, 2),
        "onset_shape": (1, 2.5),
        "pf_interval": (0.3, 1),
        "pf_spread": (0.2, 0.6),
    }
    truth = {name: drawn(rng, *bounds) for name, bounds in prior.items()}
    scale, shape = truth["onset_scale"], truth["onset_shape"]
    machines = [
        _machine(
            rng,
            truth,
            rng.normal(0, truth["start_spread"]),
            rng.normal(0, truth["wear_rate_spread"]),
            lambda age, _: shape / scale * (age / scale) ** (shape - 1),
            truth["pf_interval"] * rng.lognormal(0, truth["pf_spread"]),
        )
        for _ in range(10)
    ]
    readings = [_read(rng, truth, *at).assign(unit=unit) for unit, at in enumerate(machines)]
    flat = dict.fromkeys(["start", "wear_rate"], (-0.001, 0.001)) | {"reversion": (0.001, 0.002)}
    fit = bd.fit_symptom(
        pd.concat(readings), limit=LIMIT, prior=prior | flat | STRAIGHT | FIXED, seed=seed
    )
    found = {at: (fit[at], truth[at]) for at in ("onset_scale", "onset_shape", "pf_interval")}
    if readings[0]["value"].max() < LIMIT:
        lives = fit.at(unit=0).remaining_life().draws.clip(max=1.5)
        found["remaining life"] = lives, _life(*machines[0][:2])
    return fit, found


def changing_duty(rng, seed):
    """Five machines' Wiener wear, under a load that drifts about each one's own, and weather."""
    prior = {"noise": (0.05, 0.2), "diffusion": (0.2, 0.6), "wear_rate_spread": (0.2, 0.8)}
    truth = {name: drawn(rng, *bounds) for name, bounds in prior.items()}
    effect, offset = rng.normal([-1.5, 0], [1 / special.ndtri(0.95), 0.2])
    shocks, step, read = rng.normal(0, 0.12, (5, 80)), 0.06, 16
    loads = rng.normal(0, 0.2, (5, 1)) + signal.lfilter([1], [1, -0.7], shocks)
    # The parameters are those at the records' mean duty.
    times = np.repeat(step * np.exp(-effect * (loads - loads[:, :read].mean()))[:, 1:], 10, 1) / 10
    rates = rng.normal(6, truth["wear_rate_spread"], (5, 1))
    moves = rng.normal(rates * times, truth["diffusion"] * np.sqrt(times))
    levels = np.c_[np.zeros(5), moves.cumsum(axis=1)]
    weather = rng.normal(10, 5, (5, read))
    values = rng.normal(
        levels[:, : 10 * read : 10] + offset * (weather - weather.mean()), truth["noise"]
    )
    readings = pd.DataFrame(
        {
            "unit": np.repeat(range(5), read),
            "time": np.tile(step * np.arange(read), 5),
            "value": values.ravel(),
            "load": np.exp(loads[:, :read]).ravel(),
            "weather": weather.ravel(),
        }
    )
    known = dict.fromkeys(["start", "roughness_exponent"], (-0.001, 0.001))
    known |= dict.fromkeys(["reversion", "start_spread"], (0.001, 0.002)) | {
        "wear_rate": (5.99, 6.01)
    }
    fit = bd.fit_symptom(
        readings,
        limit=LIMIT,
        direction="rising",
        onset=False,
        covariates={"load": "power"},
        adjust_for="weather",
        prior=prior | known | STRAIGHT | FIXED | {"load": (-2.5, -0.5)},
        seed=seed,
    )
    found = {"effect": (fit["load"], effect), "offset": (fit["weather offset"], offset)}
    if values[0].max() < LIMIT - 1:
        ahead = levels[0, 10 * (read - 1) :] >= LIMIT
        life = step / 10 * ahead.argmax() if ahead.any() else np.inf
        found["remaining life"] = fit.at(unit=0).remaining_life().draws.clip(max=3), min(life, 3)
    return fit, found
