"""decomp as a solver for modelling libraries. Each module imports its library, so none is imported here."""
