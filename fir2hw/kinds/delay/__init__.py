"""The [delay] table: each channel later by a whole number of samples or frames."""
