"""From averages to critical points and exponents."""
