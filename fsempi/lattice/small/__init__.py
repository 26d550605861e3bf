"""A lattice that one rank holds whole, stepped many times in one compiled call."""
