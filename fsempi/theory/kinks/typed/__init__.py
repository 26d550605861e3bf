"""The model and the kinks of a potential that the user typed."""
