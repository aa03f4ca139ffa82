"""In: the user's table, labels and weights. Out: integer codes for a fit, or the leaves of new rows."""
