"""Tables from files: encodings, separators, numbers as text, workbooks and GIS formats.

Of `inputs`, it may import `areas`.
"""
