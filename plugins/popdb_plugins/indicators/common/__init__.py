"""What several indicators use, and no other plugin."""
