"""Regional models."""
