"""Integer arithmetic that the model, the C and the hardware share."""
