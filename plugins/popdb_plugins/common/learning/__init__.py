"""What the three `learned` models share: their constants, how a user learns them again, and the
shocks that populations have in common."""
