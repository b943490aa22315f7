"""The model as the engine sees it: the spatial process, its priors, and least squares given φ.

`quadrature` and `mcmc` find its posterior. Arrays in, arrays out. It may import `linalg` and `runtime`.
"""
