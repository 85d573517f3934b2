"""Grades that are seen only at inspections: a multi-state model in continuous time."""
