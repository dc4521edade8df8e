"""Models with convex terms given as callables. Their bounds hold only if the terms really are convex."""
