"""Sources of candidate splits."""
