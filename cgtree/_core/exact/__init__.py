"""Branch and bound over all splits. In: codes and gains. Out: a tree and a bound."""
