"""What several of the bundled plugins use. Nothing here is registered, or public."""
