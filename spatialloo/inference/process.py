"""The path by which programs import `Specification`, to add a model of their own."""

from .model.specification import Specification

__all__ = ["Specification"]
