"""Conversions of samples, which the basic stages apply."""
