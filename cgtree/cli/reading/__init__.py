"""From a file as people have it to typed columns: files -> layout -> sheet -> columns."""
