"""Everything that rsenv raises on purpose."""


class Error(Exception):
    """The base of every error that rsenv raises on purpose."""


class InputError(Error, ValueError):
    """The scenario, a setting or a file is wrong. The command exits with 2."""


class RunError(Error):
    """A replication, a worker or the store failed during a run. The command exits with 1."""
