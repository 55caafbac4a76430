"""Marching an equation forward, to check it against observations."""
