"""The `ray` back end.

A `client` reaches Ray through a `session`: in its own process if it already runs Ray, and otherwise through a
`gateway`, a child process that keeps Ray's environment, signals and output away from it. Every actor is a `shell`,
which installs a `parcel` of code and then becomes the coordinator (`host`) or a `worker`. The coordinator keeps
its `fleet` of workers at strength.
"""
