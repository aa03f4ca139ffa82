"""What every stage shares: the deadline, threads, the log, checks, limits and array types. Nothing here knows trees."""
