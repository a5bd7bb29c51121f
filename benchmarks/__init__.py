"""Measurements for the manual. They need a checkout and the development extras."""
