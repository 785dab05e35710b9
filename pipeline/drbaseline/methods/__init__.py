"""The methods a study can compare, each with its baseline when honest and when gamed."""
