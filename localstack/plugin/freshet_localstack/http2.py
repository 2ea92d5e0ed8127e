"""Lets an HTTP/2 response finish after the client has said goodbye.

The JavaScript Kinesis client sends a graceful GOAWAY as soon as it has the response headers. The h2
library then refuses to send anything more, and the client takes the empty body for a success.
"""

from h2.connection import H2Connection
from h2.errors import ErrorCodes
from h2.events import Event
from hyperframe.frame import Frame, GoAwayFrame


def ignore_graceful_goaway() -> None:
    """The client still closes the socket once it has its response."""
    receive = H2Connection._receive_goaway_frame

    def receive_unless_graceful(connection: H2Connection, frame: GoAwayFrame) -> tuple[list[Frame], list[Event]]:
        return ([], []) if frame.error_code == ErrorCodes.NO_ERROR else receive(connection, frame)

    H2Connection._receive_goaway_frame = receive_unless_graceful
