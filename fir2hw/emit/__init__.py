"""Structure + template = text."""
