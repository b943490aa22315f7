"""The regression given φ: its triangles, its unknowns, and the precision of the observed outcomes."""
