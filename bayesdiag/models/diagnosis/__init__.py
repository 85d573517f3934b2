"""How far a reading can be trusted (Girtler, eq. 3 and 4)."""
