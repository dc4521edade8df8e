"""What can go wrong with a cluster, as opposed to the work that it was given."""


class ClusterError(RuntimeError):
    """The work could not be finished."""


class Unavailable(ClusterError):
    """The work could not be started: the address, the token or the installation needs the user's attention."""


class WorkersDied(ClusterError):
    """A task keeps killing its workers. The coordinator is unharmed."""
