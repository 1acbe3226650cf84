"""Code that several services share. None of it is a process, and none of it is public."""
