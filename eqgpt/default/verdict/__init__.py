"""From the selected equation to its doubts, its verdict and the result that a user reads."""
