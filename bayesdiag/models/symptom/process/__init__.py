"""The wear process. Its parts are written once, and serve the filter, the forecast and simulation.

Everything here is unit-free. A level is 0 at the baseline and 1 a signal range nearer the limit,
and ages count in time scales. A number may be an array, with an entry for each draw or machine.
The formulas are plain NumPy, which inference/lanes.py can also trace into machine code.
"""
