"""From a formula and a table to an outcome and a model matrix.

Of `inputs`, it may import `tables` and `areas`.
"""
