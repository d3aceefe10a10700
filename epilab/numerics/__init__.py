"""Runge-Kutta methods, their order conditions, and simulation."""
