"""Which failures of a request are tried again, how often, and after how long."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from time import sleep
from typing import TypeVar

import httpx
import tenacity

from offerstack.common.errors import OfferstackError
from offerstack.download.listing import http_time

logger = logging.getLogger(__name__)

R = TypeVar("R")

ATTEMPTS = 5
#: Fewer for a service that has never answered, so that someone with no network is soon told.
ATTEMPTS_AT_FIRST_CONTACT = 3
LONGEST_WAIT_SECONDS = 300
_TRANSIENT_STATUSES = (408, 429, 500, 502, 503, 504)
_BACK_OFF = tenacity.wait_exponential(multiplier=0.5) + tenacity.wait_random(0, 0.25)


class DownloadError(OfferstackError):
    """A listing or a file that could not be fetched."""


class TransientError(DownloadError):
    """A failure that may not recur. `wait_seconds` is the delay that the service asked for."""

    def __init__(self, message: str, wait_seconds: float = 0.0) -> None:
        super().__init__(message)
        self.wait_seconds = wait_seconds


class UnavailableError(DownloadError):
    """A failure of the whole service, after which nothing more is asked of it."""


@dataclass
class Retries:
    """Runs the requests to one service, and tries again after a transient failure."""

    has_answered: bool = False

    def run(self, label: str, request: Callable[[], R]) -> R:
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type((TransientError, httpx.RequestError)),
            stop=self._has_tried_enough,
            wait=_wait_seconds,
            sleep=sleep,
            before_sleep=lambda state: self._log_retry(label, state),
            reraise=True,
        )
        try:
            return retrying(request)
        except httpx.RequestError as error:
            is_down = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
            if is_down or not self.has_answered:
                raise UnavailableError(f"cannot be reached ({_cause(error)})") from error
            raise DownloadError(_cause(error)) from error

    def check(self, response: httpx.Response) -> None:
        """Raise unless the response carries what was asked for."""
        self.has_answered = True
        if response.status_code == httpx.codes.OK:
            return
        status = f"HTTP {response.status_code} {response.reason_phrase}".strip()
        if response.status_code not in _TRANSIENT_STATUSES:
            raise DownloadError(status)
        wait = _retry_after(response.headers.get("Retry-After", ""))
        if wait > LONGEST_WAIT_SECONDS:
            raise UnavailableError(f"asks for a wait of {wait:,.0f} s ({status})")
        raise TransientError(status, wait)

    def _has_tried_enough(self, state: tenacity.RetryCallState) -> bool:
        most = ATTEMPTS if self.has_answered else ATTEMPTS_AT_FIRST_CONTACT
        return state.attempt_number >= most

    def _log_retry(self, label: str, state: tenacity.RetryCallState) -> None:
        if self.has_answered:
            cause, wait = _cause(_failure(state)), state.upcoming_sleep
            logger.warning("note: %s: %s; trying again in %.1f s", label, cause, wait)


def _retry_after(header: str) -> float:
    """The seconds to wait, from a Retry-After header that holds either seconds or a time."""
    if header.isdecimal():
        return float(header)
    instant = http_time(header)
    return (instant - datetime.now(UTC)).total_seconds() if instant else 0.0


def _wait_seconds(state: tenacity.RetryCallState) -> float:
    failure = _failure(state)
    return max(_BACK_OFF(state), failure.wait_seconds if isinstance(failure, TransientError) else 0)


def _failure(state: tenacity.RetryCallState) -> BaseException | None:
    return state.outcome.exception() if state.outcome else None


def _cause(error: BaseException | None) -> str:
    return str(error) or type(error).__name__
