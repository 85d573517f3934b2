"""False alarms and detections of the two classic rules and of the state-equation model.

Raw signals go through the same windows for every rule. The classic rules get the paper's own
baseline (the whole record's mean and sd). The central-limit rule depends on where the
record lies in the service life, so it gets the paper's too: hours 8,329 to 9,006 of 5,760.
"""

import numpy as np
import pandas as pd
from bayesdiag.damage import classic
from scipy.signal import lfilter

import bayesdiag as bd
from benchmarks.fleets import public

SIMULATIONS = 30


def flags(signals, diagnostic, surroundings, window):
    """For each rule, which windows it calls parametric damages."""
    trace = bd.trace_damage(
        signals, diagnostic=diagnostic, surroundings=surroundings, window=window, seed=1
    )
    counts = classic.exceedances(signals.set_index("time")[diagnostic + surroundings], window)
    n_d, n_u = classic.resultant(counts[diagnostic]), classic.resultant(counts[surroundings])
    means = signals.groupby(np.searchsorted(counts.index, signals["time"], "right")).mean()
    means.index = np.interp(counts.index, counts.index[[0, -1]], [8329, 9006])
    a_rb = classic.bearing_parameters(
        *(classic.resultant(means[at]) for at in (diagnostic, surroundings))
    )["a_rb"]
    return pd.DataFrame(
        {
            "one-sd band": classic.one_sd_rule(classic.state_parameters(n_d, n_u)["a"]),
            "central-limit": classic.central_limit_rule(a_rb, 5760)["damage"].to_numpy(),
            "bayesdiag": trace.conditions["parametric"].damage_probability().mean.to_series() > 0.5,
        }
    )


def simulated(rng, shift):
    """Four autocorrelated signals; in five of 100 windows the first is `shift` sds higher."""
    noise = 10 + lfilter([np.sqrt(1 - 0.6**2)], [1, -0.6], rng.normal(size=(4, 5000)))
    faulty = np.isin(np.arange(100), rng.choice(100, 5, replace=False)) & (shift > 0)
    noise[0] += shift * np.repeat(faulty, 50)
    signals = pd.DataFrame(dict(zip("abcd", noise, strict=True)) | {"time": np.arange(5000.0)})
    return flags(signals, ["a", "b"], ["c", "d"], 50), faulty


def rates(found, faulty, healthy):
    return {"false alarms": found[healthy].mean(), "detections": found[faulty].mean()}


def on_pure_noise(tables=500):
    """How often the central-limit rule flags standard normal noise, at its paper's own times."""
    rng, times = np.random.default_rng(1), bd.example("bearing_thresholds")["time"]
    noises = (pd.Series(rng.normal(size=len(times)), times) for _ in range(tables))
    return np.mean([classic.central_limit_rule(noise, 5760)["damage"] for noise in noises])


def main():
    print(f"The central-limit rule flags {on_pure_noise():.0%} of pure noise at its table's times.")
    rng, rows = np.random.default_rng(1), {}
    for shift in (0, 2, 4):
        runs = [simulated(rng, shift) for _ in range(SIMULATIONS)]
        faulty = np.concatenate([truth for _, truth in runs])
        rows[f"simulated, shift {shift} sd"] = rates(
            pd.concat(at for at, _ in runs), faulty, ~faulty
        )
    for name, (start, end) in {"skab_normal": (0, 0), "skab_rotor_imbalance": (599, 1019)}.items():
        for window in (10, 30):
            signals = pd.read_csv(public(f"signals/{name}.csv"))
            found = flags(
                signals,
                ["Accelerometer1RMS", "Accelerometer2RMS"],
                ["Current", "Pressure", "Voltage"],
                window,
            )
            ends = found.index.to_numpy()
            inside, outside = (
                (ends - window >= start) & (ends <= end),
                (ends <= start) | (ends - window >= end),
            )
            rows[f"{name}, {window} s"] = rates(found, inside, outside)
    print(pd.DataFrame({name: pd.concat(row) for name, row in rows.items()}).T.round(3).to_string())


if __name__ == "__main__":
    main()
