"""What the regional models share.

They differ in how people move. `past` turns the counts into years of change; `natural_change`,
`net_rates` and `local_trend` estimate from those; and `projection` is the year's step.
"""
