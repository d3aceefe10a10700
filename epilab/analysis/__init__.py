"""Equilibria, the next-generation matrix and stability."""
