"""The process that loads the mathematics once, and forks a child for each connection it is sent."""

import errno
import gc
import os
import signal
import socket
import traceback
from multiprocessing.connection import Connection

import scipy.stats  # noqa: F401  # Loaded here once, like the study, and not by each child.

import rankmap.service.loop.hosted  # noqa: F401
from rankmap.ranking.errors import RankmapError
from rankmap.simulators.processes import default_signals


def main() -> None:
    default_signals()
    control = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # No child may keep that socket open as its input.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # Children that end need no waiting for.
    gc.freeze()  # The collector would write to every object, and so copy the pages they share.
    try:
        while descriptors := socket.recv_fds(control, 1, 1)[1]:
            with Connection(descriptors[0]) as connection:
                control.send(bytes([_fork(control, connection)]))
    finally:
        os.killpg(0, signal.SIGKILL)  # The service has gone, and no fit is worth waiting for.


def _fork(control: socket.socket, connection: Connection) -> int:
    """0, or the number of the error that kept a child from starting."""
    try:
        if os.fork() == 0:
            control.close()
            _serve(connection)
    except OSError as error:
        return error.errno or errno.EAGAIN
    return 0


def _serve(connection: Connection) -> None:
    """Receive an object, and answer calls of its methods until the connection closes."""
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        target = connection.recv()
        while True:
            connection.send(_answer(target, *connection.recv()))
    except (EOFError, ConnectionError):
        pass
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(0)


def _answer(target: object, method: str, arguments: tuple[object, ...]) -> object:
    try:
        return getattr(target, method)(*arguments)
    except RankmapError as error:
        return error
    except Exception:
        return RuntimeError(traceback.format_exc())


if __name__ == "__main__":
    main()
