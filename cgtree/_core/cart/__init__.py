"""In: codes and a seed. Out: a CART tree on a sample of the rows."""
