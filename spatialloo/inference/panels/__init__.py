"""What a panel adds to the model: its cells, levels, random effects and serial correlation.

It may import `linalg` and what lies below it.
"""
