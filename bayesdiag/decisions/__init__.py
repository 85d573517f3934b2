"""From forecasts to what to do: inspections, services, policies and a fleet's plan."""
