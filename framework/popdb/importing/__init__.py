"""From files to a checked dataset."""
