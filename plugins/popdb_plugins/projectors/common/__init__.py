"""What several projectors use, and no other plugin."""
