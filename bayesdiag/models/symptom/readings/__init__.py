"""From a table of readings to the series that is fitted."""
