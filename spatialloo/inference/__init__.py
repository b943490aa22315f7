"""The spatial process, its priors and its posterior. Arrays in, arrays out."""
