"""Answers as sentences, pages and pictures."""
