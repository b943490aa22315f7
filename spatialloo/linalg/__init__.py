"""Factorisations, interpolation and parallel work. Arrays in, arrays out."""
