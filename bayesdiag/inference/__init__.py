"""The only code that samples, checks convergence, or knows PyMC 5 from 6."""
