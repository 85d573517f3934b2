"""Symptom series against a limit (Żółtowski and Castaneda)."""
