"""What can go wrong with a cluster, as opposed to the work that it was given."""


class ClusterError(RuntimeError):
    """The work could not be finished."""


class Unavailable(ClusterError):
    """The work could not be started: the address, the token or the installation needs the user's attention."""


class Disconnected(ClusterError):
    """The line to Ray is dead. The cluster may be well."""


class GaveUp(ClusterError):
    """Processes keep dying. The coordinator still answers, with what the program had found."""


class WorkersDied(GaveUp):
    """A task keeps killing its workers."""
