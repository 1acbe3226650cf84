"""Our robot's body and mechanisms, and the opponents."""
