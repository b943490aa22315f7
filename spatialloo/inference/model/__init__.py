"""What a model is: its specification, filter, innovations, panel cells and priors. It knows no method."""
