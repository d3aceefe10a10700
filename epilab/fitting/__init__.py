"""Estimating parameters from counts, and judging the estimates."""
