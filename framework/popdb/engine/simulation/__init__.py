"""The years of a forecast. Start with `step`. Nothing here knows of specs, plans or grids."""
