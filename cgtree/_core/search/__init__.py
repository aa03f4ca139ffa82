"""The local search. In: codes, a tree and a budget of work. Out: a better tree."""
