"""Threshold searches and psychometric functions of a stored session."""
