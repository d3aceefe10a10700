"""Plots, flow diagrams and explorers."""
