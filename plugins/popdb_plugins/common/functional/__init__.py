"""The functional data model of Hyndman and Booth (2007), shared by the three `functional` plugins.

spline   fits a curve to each year
curves   transforms and smooths each year's observations
scores   forecasts the principal components' scores
model    decomposes the curves and simulates them
power    chooses lambda
options  what the user can set for all three
"""
