"""A PostgreSQL and a Redis of the data folder's own, and the supervisor behind `podium up`."""
