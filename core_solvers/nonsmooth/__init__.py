"""Minimising a convex function over a box from values and subgradients, one step at a time. See `stepper.Stepper`."""
