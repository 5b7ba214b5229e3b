"""The methods that minimise interpolation models, without derivatives."""
