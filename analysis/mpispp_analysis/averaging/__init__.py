"""From time series to steady-state averages with errors."""
