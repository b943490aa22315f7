"""Nodes and weights for any `Marginal`: a grid, Sobol points, or Gauss rules. It imports no model."""
