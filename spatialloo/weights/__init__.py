"""Spatial weights, built from geometry or read from a file, and matched to the data's rows.

It may import `inputs` and what lies below it. libpysal is imported on first use.
"""

from .public import build, read

__all__ = ["build", "read"]
