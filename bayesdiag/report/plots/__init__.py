"""One module for each kind of fit; its `PLOTS` maps a name to a function of (fit, axes)."""
