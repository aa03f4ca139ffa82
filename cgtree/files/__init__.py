"""In: a user's file. Out: a table of typed columns."""
