"""What users pass in, checked once: tables, their rows, formulas, imported draws and plain arguments.

It may import `linalg`, `runtime` and `errors`.
"""
