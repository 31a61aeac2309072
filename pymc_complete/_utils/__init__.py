"""Atomic files, argument checks, warnings and the console."""
