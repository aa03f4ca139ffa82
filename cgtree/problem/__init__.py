"""In: parameters and an encoded table. Out: a Problem, which judges any tree, and the best tree as a model."""
