"""The posterior on a grid, with draws and predictions from it. It may import the model, but not `mcmc`."""
