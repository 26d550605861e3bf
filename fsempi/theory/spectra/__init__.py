"""Small oscillations about a kink: frequencies and normal modes."""
