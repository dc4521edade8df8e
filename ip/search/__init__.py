"""The one tree search. A method plugs in as a `Relaxation`; limits, the record and distribution live here."""
