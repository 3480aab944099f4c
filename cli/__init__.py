"""The `polarsolve` command."""
