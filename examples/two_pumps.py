"""Do pumps 3 and 4 differ? The exceedances were measured by Lindstedt and Sudakowski (2008)."""

import numpy as np
from bayesdiag.damage import classic

import bayesdiag as bd

rates = {}
for pump in (3, 4):
    readings = bd.example(f"pump{pump}_exceedances")
    trace = bd.trace_damage(
        readings,
        diagnostic=["vibration_amplitude", "vibration_velocity", "vibration_frequency"],
        surroundings=["motor_current", "pressure"],
        window=None,  # the columns are numbers of exceedances already
        process="constant",
        seed=pump,
    )
    outside = classic.one_sd_rule(trace.status["technical"])
    times = outside.index[outside]
    chances = trace.conditions["parametric"].damage_probability().mean
    print(f"Pump {pump}: the paper's rule finds damages at {times.tolist()} h.")
    print(f"  The state equation gives them {chances.sel(time=times).round(2).values.tolist()},")
    print(f"  and finds {len(trace.damages)} damages of its own.")

    start, end = readings["time"].iloc[[0, -1]]
    flux = bd.fit_damage({"time": times}, start=start, end=end, process="constant", seed=pump)
    rates[pump] = flux["rate"].draws.to_numpy().ravel()
    print(f"  Taking the paper's damages, the hourly {flux['rate']}")

ratio = rates[3] / rates[4]
low, high = np.quantile(ratio, [0.05, 0.95])
print(f"\nPump 3's rate is {low:.2g} to {high:.2g} times pump 4's (90% band),")
print(f"and the higher of the two with probability {np.mean(ratio > 1):.0%}.")
print("These records cannot tell the pumps apart." if low < 1 < high else "The pumps differ.")
