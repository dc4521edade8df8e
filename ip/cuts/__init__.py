"""Cutting planes that hold in the whole tree. `separator.Separator` is the way in."""
