"""The search: the generator's proposals, the prior, and the climb under any criterion."""
