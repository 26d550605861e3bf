"""Site values on overlapping tiles, each with a short transform of its own."""
