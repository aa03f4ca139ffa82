"""In: a Problem. Out: good trees over all splits, by local search and CART, and their splits as candidates."""
