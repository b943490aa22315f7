"""Supplied weights, put in the order of the data's rows and checked against its map."""
