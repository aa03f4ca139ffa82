"""The optimiser's passes. In: candidate splits. Out: bitsets, path totals, reduced costs and best subtrees."""
