"""In: a fitted model. Out: text, SQL, pictures, a scikit-learn tree, or a saved file, which is also read back."""
