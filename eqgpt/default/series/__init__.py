"""Ordinary differential equations, by multiple shooting."""
