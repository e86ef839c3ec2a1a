"""Where and how fast the work is done. Nothing here changes a number."""
