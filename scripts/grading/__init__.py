"""Fitting the estimator of levels and white balance."""
