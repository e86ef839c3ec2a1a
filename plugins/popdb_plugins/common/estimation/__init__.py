"""Statistical methods that models of more than one kind fit with."""
