"""Work on threads and on executors, with the same results as in one process."""
