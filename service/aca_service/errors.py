"""Errors named for their cause. Each message is a sentence that is fit to show to the caller."""


class ServiceError(Exception):
    """The base of the errors that the service raises on purpose."""


class InvalidRequestError(ServiceError):
    """The request is well formed, but can't be carried out as it stands."""


class NotFoundError(ServiceError):
    """No stored thing has this id or name."""


class ConflictError(ServiceError):
    """The present state of a stored thing rules the request out."""


class TooLargeError(ServiceError):
    """The request is past a limit on size."""


class BusyError(ServiceError):
    """The request is past a limit on load, and may succeed later."""


class UnauthenticatedError(ServiceError):
    """The caller showed no valid key."""


class ForbiddenError(ServiceError):
    """The caller may not do this."""


class UpstreamError(ServiceError):
    """Prometheus could not be reached, or gave no usable answer."""


class SetupError(ServiceError):
    """The settings or the database don't allow the process to start."""
