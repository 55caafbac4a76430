"""From samples to a grid of trusted readings, with their noise measured and filtered out."""
