"""What a panel adds to the model: its cells, levels, random effects and serial correlation.

Of `inference`, it may import `priors`.
"""
