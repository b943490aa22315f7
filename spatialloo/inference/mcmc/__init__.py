"""The Gibbs sampler and its diagnostics. It may import the model, but not `quadrature`."""
