"""Formulas typed by users. They are parsed by our own grammar, and never executed."""
