"""One module a command, found by its name. Each imports its heavy parts only when it runs."""
