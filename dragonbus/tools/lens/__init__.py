"""`dragonbus lens`: a camera's lens, from photos of a board."""
