"""When to look and when to service, at the least cost in the long run."""
