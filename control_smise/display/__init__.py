"""Plots, text and HTML, from typed results."""
