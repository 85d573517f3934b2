"""Answers for people: plots, pages and tables."""
