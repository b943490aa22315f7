"""Least squares given φ: the `Marginal` of the normal and student families. It may import `model`."""
