"""In: a table's values. Out: their ranks, or each row's leaf."""
