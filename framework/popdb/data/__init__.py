"""Datasets: observed series on labelled axes, and what is derived from them.

How files become a dataset is in `popdb.importing`.
"""
