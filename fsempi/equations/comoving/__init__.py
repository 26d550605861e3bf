"""The paper's equation, in the frame of the kink."""
