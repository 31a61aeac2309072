"""Known entries, ids, factors, and the scaling and statistics of values."""
