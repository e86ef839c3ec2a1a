"""The age pattern of migration, as the models of migration share it."""
