"""The [chain] table: a rate change whose filters fir2hw plans."""
