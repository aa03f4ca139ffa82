"""From the user's table to encoded columns, weights and gains."""
