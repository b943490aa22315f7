"""What users pass in, checked once: tables, their rows, formulas, imported draws and plain arguments.

It may import the engine: `crossval` and what lies below it.
"""
