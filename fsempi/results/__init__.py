"""The result file: writing it safely, reading it, and what can be derived from it."""
