"""What several mortality models use, and no other plugin."""
