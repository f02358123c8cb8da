"""A client for a lazysmc server. It imports none of the server's own dependencies."""

from lazysmc_service.client._client import Client
from lazysmc_service.client._errors import JobFailed, RequestError, Unreachable
from lazysmc_service.client._events import Event
from lazysmc_service.client._filter import RemoteFilter
from lazysmc_service.client._job import RemoteJob
from lazysmc_service.client._outlooks import RemoteForecast
from lazysmc_service.client._result import RemoteResult

__all__ = [
    "Client",
    "Event",
    "JobFailed",
    "RemoteFilter",
    "RemoteForecast",
    "RemoteJob",
    "RemoteResult",
    "RequestError",
    "Unreachable",
]
