"""Finds the best tree over the candidates, and bounds it."""
