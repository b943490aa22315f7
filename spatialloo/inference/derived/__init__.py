"""What follows from the parameters: matrices, impacts and checks of the innovations.

It may import the model.
"""
