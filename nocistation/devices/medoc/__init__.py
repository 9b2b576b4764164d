"""Medoc thermodes, through the external control server of Medoc Main Station."""
