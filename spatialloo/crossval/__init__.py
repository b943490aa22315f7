"""Predictive densities of held-out areas. Arrays in, arrays out."""
