"""The can hunt: find a drink can in an unknown room, and bring it home."""
