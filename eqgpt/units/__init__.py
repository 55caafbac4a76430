"""The units that data declares: reading them, converting them, and those of coefficients."""
