"""In: a Problem. Out: a tree with its proof, or a bound, over all splits."""
