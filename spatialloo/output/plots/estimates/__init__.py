"""Figures of estimates: posteriors, forest plots and the map of a scenario."""
