"""Everything that rsenv raises on purpose."""


class Error(Exception):
    """The base of every error that rsenv raises on purpose.

    Examples
    --------
    >>> issubclass(rsenv.InputError, rsenv.Error), issubclass(rsenv.RunError, rsenv.Error)
    (True, True)
    """


class InputError(Error, ValueError):
    """The scenario, a setting or a file is wrong. It is a `ValueError` too.

    The message names the cause and the remedy. The command exits with 2.

    Examples
    --------
    >>> try:
    ...     rsenv.Champion(delta=-1)
    ... except rsenv.InputError:
    ...     print("refused")
    refused
    """


class RunError(Error):
    """A replication, a worker or the store failed during a run.

    The message says how to run that replication alone. The command exits with 1.

    Examples
    --------
    >>> scenario = rsenv.Scenario(rsenv.System(lambda: 1 / 0), rsenv.Estimate(n=2))
    >>> try:
    ...     scenario.run(seed=1)
    ... except rsenv.RunError as error:
    ...     print("ZeroDivisionError" in str(error))
    True
    """
