from decomp.direct import solve

__all__ = ["solve"]
