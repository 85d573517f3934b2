"""One machine, with all the evidence that there is about it."""
