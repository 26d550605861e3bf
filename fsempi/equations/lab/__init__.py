"""The equation in the lab frame, where it splits into two exact flows."""
