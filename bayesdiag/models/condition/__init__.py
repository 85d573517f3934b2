"""The state equation, which finds damages in exceedances (Lindstedt and Sudakowski)."""
