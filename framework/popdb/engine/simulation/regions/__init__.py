"""A run's regions, which share each path of the national forecast.

`regional_population` carries them through a year, `held_regions` applies a planner's figures, and
`regional_outputs` measures them. `regional_run` puts those together.
"""
