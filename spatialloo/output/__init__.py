"""Records as people read them: sentences, printouts, files, ArviZ trees, pictures and the report.

It asks `analysis` for every figure, and may import that and what lies below it.
"""
