"""What plugins of different kinds share. Nothing here is registered, or public.

assumptions        targets, tables and held uncertainty, which the user gives in place of estimates
estimation         statistical methods: least squares, lines in age, kernels, link functions
functional         Hyndman and Booth's model, for all three components
mixture            the model `mix`, likewise
state_space        the processes of the default models
learning           the constants and shared shocks of the `learned` models
small              the graduation of small populations' rates
migration_by_age   the age pattern of migration
division           division by counts that can be zero
childbearing_ages  the ages that a table of fertility must have
"""
