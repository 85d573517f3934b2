"""Whether a model reproduces its records, and what an answer rests on."""
