"""The functional data model of Hyndman and Booth (2007), shared by the three `functional` plugins.

spline           fits a curve to each year
box_cox          the transformation of the rates
smoothed_curves  transforms and smooths each year's observations
decomposition    splits the curves into principal components, and simulates them
resampling       adds a past year's errors to each path
score_series     forecasts the components' scores
automatic_arima  chooses and fits the ARIMA process of a score
lambda_choice    chooses the power of the transformation
shared_options   what the user can set for all three
"""
