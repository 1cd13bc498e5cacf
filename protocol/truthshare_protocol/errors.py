"""Errors whose text is meant for the user, and so never holds a share, seed or answer."""


class TruthshareError(Exception):
    """A failure, with a sentence that names its cause and remedy."""

    _told_by: str | None = None
    """The other party whose words these are, and which may be lying."""


class InputError(TruthshareError, ValueError):
    """A file, config, option or argument is not acceptable."""


class UnavailableError(TruthshareError):
    """A party is down, silent or unable to store. The same request may succeed later."""


class JobFailedError(TruthshareError):
    """The job can never finish, so trying again is pointless."""


class CheckFailedError(TruthshareError):
    """A check of a checked job has failed. The job must not be tried again unasked."""

    @classmethod
    def because(cls, finding: str) -> "CheckFailedError":
        """Return the error for a finding. It blames nobody, since a bad disk looks like a cheat."""
        return cls(
            f"A check failed: {finding}. Either a party has departed from the protocol, or a disk "
            "or memory is faulty. The check cannot tell which, nor whose."
        )
