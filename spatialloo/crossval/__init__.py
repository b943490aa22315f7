"""Predictive densities of held-out areas: exact, by importance sampling, and by refitting.

Arrays in, arrays out. It may import `inference` and what lies below it.
"""
