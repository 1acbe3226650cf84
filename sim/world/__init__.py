"""The table and the solids on it: what blocks, what is pushed, and what a beam meets."""
