"""Factorisations, log-determinants and interpolation. Arrays in, arrays out. It may import `runtime`."""
