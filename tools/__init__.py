"""Benchmarks against other libraries. They run from a checkout and are not installed."""
