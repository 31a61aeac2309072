"""Users' tables in and out, for the command line. Nothing here is public.

A file becomes a `Source` (unpacked bytes), then a `Grid` (cells, whatever the format) with a `Layout`
(header and title), and at last `Ratings`, `Pairs` or a `Table`. Messages name command-line flags.
"""
