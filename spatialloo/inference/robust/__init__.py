"""The robust family's conditional density: a product of t densities, and two ways to normalise it."""
