"""Spatial weights, built from geometry or read from a GAL or GWT file."""

from .graphs import build, read

__all__ = ["build", "read"]
