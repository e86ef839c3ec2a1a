"""From a spec to a run's results. It computes, and writes nothing.

A run goes one way through these modules:

    spec -> plan -> grid -> fitting -> single_run -> simulation -> results

`simulation/area.py` is one year. `threads` and `execution` go around it: worker processes,
a grid's cache and the memory budget. `backtest` is the same run with scores for summaries, and
`sets` runs several datasets together.
"""
