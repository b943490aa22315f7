"""Rows that are not one area each: copies, the periods of a panel, totals, and rows with no location.

Of `inputs`, it may import `formulas`, `tables` and `areas`.
"""
