"""The one way in which the store refuses."""


class StoreError(Exception):
    """The message is one line that names the cause and the fix."""
