"""What a model is, and how it is made ready for a run."""
