"""What a force F(t) does over a stretch of time, and how finely that time must be cut."""
