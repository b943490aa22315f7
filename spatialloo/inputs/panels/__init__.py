"""A long table as a panel: its areas, its periods and their order.

Of `inputs`, it may import `areas`, `options`, `formulas` and `rows`.
"""
