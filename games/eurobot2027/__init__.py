"""Eurobot 2027, The Legend of Camelot."""
