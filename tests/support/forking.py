"""Runs the command without paying, each time, for the start of Python and its libraries.

A server imports them once. A small client hands it the arguments, folder, environment and standard streams of a
command, and ends as the server's fork ends. So a test, or a shell script, sees an ordinary process.

    python forking.py serve SOCKET
    python forking.py run SOCKET CODE_TO_RUN_FIRST ARGUMENT...
"""

import marshal
import os
import socket
import sys

LIBRARIES = ["pandas", "pydantic", "QuantLib", "jinja2", "filelock", "openpyxl", "rich.table", "scipy.optimize"]
LIBRARIES += ["matplotlib.figure", "matplotlib.backends.backend_agg"]
STREAMS = [0, 1, 2]
LONGEST_REQUEST = 1 << 20


def run(address, prelude, *arguments):
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
        server.connect(address)
        socket.send_fds(server, [marshal.dumps((prelude, arguments, os.getcwd(), dict(os.environ)))], STREAMS)
        code = int(server.recv(16))
    if code < 0:
        os.kill(os.getpid(), -code)
    os._exit(code)


def serve(address):
    """Until standard input is closed, which it is however the tests end."""
    import gc
    import select
    import signal

    import_everything()
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    listener.bind(address)
    listener.listen()
    os.write(1, b"ready\n")
    while listener in select.select([listener, 0], [], [])[0]:
        client = listener.accept()[0]
        if os.fork() == 0:
            listener.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            supervise(client)
        client.close()


def import_everything():
    import contextlib
    import importlib
    import pkgutil

    import affinfl

    for name in LIBRARIES + [module.name for module in pkgutil.walk_packages(affinfl.__path__, "affinfl.")]:
        # The command that needs a broken module will fail on it, and say why.
        with contextlib.suppress(Exception):
            importlib.import_module(name)


def supervise(client):
    """Fork the command and report how it ends. Kill it if the client is killed."""
    import signal
    import threading

    request, streams, _, _ = socket.recv_fds(client, LONGEST_REQUEST, len(STREAMS))
    command = os.fork()
    if command == 0:
        client.close()
        become_command(streams, *marshal.loads(request))

    def follow_client():
        client.recv(1)
        os.kill(command, signal.SIGKILL)

    threading.Thread(target=follow_client, daemon=True).start()
    try:
        # The command is not reaped, so its id stays its own for as long as `follow_client` may use it.
        ended = os.waitid(os.P_PID, command, os.WEXITED | os.WNOWAIT)
        client.send(str(ended.si_status if ended.si_code == os.CLD_EXITED else -ended.si_status).encode())
    finally:
        os._exit(0)


def become_command(streams, prelude, arguments, folder, environment):
    for number, stream in zip(STREAMS, streams, strict=True):
        os.dup2(stream, number)
        os.close(stream)
    sys.stdin = sys.__stdin__ = os.fdopen(0, closefd=False)
    sys.stdout = sys.__stdout__ = os.fdopen(1, "w", closefd=False)
    sys.stderr = sys.__stderr__ = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["affinfl", *arguments]
    exec(prelude, {})
    from affinfl.cli.main import main

    main()


if __name__ == "__main__":
    {"run": run, "serve": serve}[sys.argv[1]](*sys.argv[2:])
