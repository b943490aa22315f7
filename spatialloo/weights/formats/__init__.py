"""Weights as other programs save them. Each format gives a `SuppliedWeights`."""
