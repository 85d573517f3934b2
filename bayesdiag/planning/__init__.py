"""From the chance of getting through the next stretch of time to what to do about it."""
