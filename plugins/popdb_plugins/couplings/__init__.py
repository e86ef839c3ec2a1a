"""What ties the areas of a set together."""
