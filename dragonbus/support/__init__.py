"""Small helpers that several parts of this package share."""
