"""One module a group of commands; each has a Typer `app`."""
