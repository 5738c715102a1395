class LaunchError(Exception):
    """The service could not start. The message gives the cause and the remedy."""
