"""A compiled dual simplex method for runs of small LPs, where a call to HiGHS would cost more than all the pivots.

It takes few precautions. Instead every answer is checked against the data, and the caller hands what fails to HiGHS.
`engine.Simplex` solves LPs, and `mip.SmallMip` mixed-integer problems. Importing either loads Numba.
"""
