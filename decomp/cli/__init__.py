"""The `decomp` command. Each module adds its subcommands with `register`, and imports the solver only to run."""
