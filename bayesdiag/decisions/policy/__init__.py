"""When to inspect and when to service, at the least cost in the long run."""
