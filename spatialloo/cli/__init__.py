"""The command line: its arguments, and a run. It may import everything else."""

from ..constants import MODELS
from .command import main

__all__ = ["MODELS", "main"]
