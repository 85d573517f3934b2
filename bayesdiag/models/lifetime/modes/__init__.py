"""Competing failure modes: each has a life of its own, and a device fails at the first."""
