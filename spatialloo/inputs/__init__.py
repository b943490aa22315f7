"""What users pass in, checked once: tables, formulas, imported draws and plain arguments.

It may import `linalg`, `runtime` and `errors`.
"""
