"""A flux of small damages in one machine (Lindstedt, Sudakowski and Grądzki)."""
