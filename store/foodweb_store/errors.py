"""The ways in which the store refuses."""


class StoreError(Exception):
    """The message is one line that names the cause and the fix."""


class Locked(StoreError):
    """Another process is writing it."""


class Resaved(StoreError):
    """It has a study's attributes, but another program wrote its arrays, so those attributes cannot be trusted."""


class Damaged(Exception):
    """A chunk fails its checksum, or will not decode."""
