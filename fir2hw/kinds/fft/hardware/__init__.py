"""The circuits of a transform, and of the steps around it."""
