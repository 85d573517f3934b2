"""Work orders: each failure mode ages, and repairs and planned jobs take some of its age off."""
