"""The local search for any worth of a leaf. In: codes, each row's amounts and a tree. Out: a better tree."""
