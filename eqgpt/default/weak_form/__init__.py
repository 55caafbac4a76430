"""The weak form of an equation on a grid, and the likelihood of the samples under it."""
