"""What makes a tree hold on new rows. In: a Problem, and later its tree. Out: a taught Problem, and estimates."""
