"""Numerical routines for fields on a grid."""
