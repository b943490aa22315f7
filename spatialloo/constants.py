"""Names that the command line needs before it loads anything heavy. This module imports nothing."""

VERSION = "0.2.0"
MODELS = ("ols", "slx", "sar", "sem", "sdm", "sdem", "sac", "car")
FAMILIES = ("normal", "student", "robust")
EFFECTS = ("area", "period", "both", "random", "none")
