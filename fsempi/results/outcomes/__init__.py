"""What is left at the end of a run: kinks, lumps and small waves."""
