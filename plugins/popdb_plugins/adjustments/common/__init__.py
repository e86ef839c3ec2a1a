"""What several adjustments use, and no other plugin."""
