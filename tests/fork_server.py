"""Runs Python programs in copies of one interpreter that has the libraries loaded.

Loading them takes longer than most of the tests' commands. Each copy is a process of its own, with its own folder,
environment, output and exit code. A test of what a process loads, or of its signals and limits, must start a new one.
"""

import gc
import importlib
import json
import os
import runpy
import select
import socket
import subprocess
import sys
import tempfile
import traceback
from contextlib import contextmanager

from femverify.reports import write_reports
from femverify.solver import processes
from femverify.solver.processes import run_process
from femverify.verification import run

LOADED = ("femverify.app.cli", "meshio", "pyamg", "skfem")
STREAMS = 3  # standard input, output and error


class ForkServer:
    """The end that sends requests, from the tests or from a copy."""

    def __init__(self, requests):
        self._requests = requests

    def call(self, arguments, folder, streams, nested=False):
        """As `python ARGUMENTS`, where they start with a script, -m or -c. Returns the exit code.

        If `nested`, the program's own file readers and named solvers are copies too.
        """
        request = {
            "arguments": [str(argument) for argument in arguments],
            "folder": str(folder),
            "environment": dict(os.environ),
            "nested": nested,
        }
        ours, theirs = socket.socketpair()
        with theirs:
            socket.send_fds(self._requests, [b"."], [file.fileno() for file in (theirs, *streams)])
        with ours, ours.makefile() as reply:
            ours.sendall(json.dumps(request).encode() + b"\n")
            return int(reply.readline())

    def run(self, arguments, folder, input="", nested=False):
        """The same, with the result that `subprocess.run` gives for captured text."""
        with _text_file(input) as stdin, _text_file() as stdout, _text_file() as stderr:
            code = self.call(arguments, folder, (stdin, stdout, stderr), nested=nested)
            stdout.seek(0)
            stderr.seek(0)
            return subprocess.CompletedProcess(arguments, code, stdout.read(), stderr.read())

    def run_process(self, arguments, folder, log, timeout):
        """Stands in for `processes.run_process` where `isolated` calls it, for a process that must end well."""
        if arguments[:-1] != processes.python_calling(processes.answer_call):
            return run_process(arguments, folder, log, timeout)
        with log.open("wb") as output, open(os.devnull) as nothing:
            program = arguments[arguments.index("-c") :]
            code = self.call(program, folder or os.getcwd(), (nothing, output, output))
        assert code == 0, log.read_text()


@contextmanager
def started():
    ours, theirs = socket.socketpair(type=socket.SOCK_DGRAM)
    descriptors = [theirs.fileno(), ours.fileno()]
    command = [sys.executable, "-P", __file__, *map(str, descriptors)]
    with ours, subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=descriptors):
        theirs.close()
        yield ForkServer(ours)


@contextmanager
def _text_file(text=""):
    with tempfile.TemporaryFile("w+") as file:
        file.write(text)
        file.seek(0)
        yield file


def _become(arguments, folder, environment):
    """Runs the program in this process, and returns its exit code."""
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    try:
        if arguments[0] == "-m":
            sys.argv = arguments[1:]
            sys.modules.pop(sys.argv[0], None)  # or runpy warns that it is loaded
            runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
        elif arguments[0] == "-c":
            sys.argv = ["-c", *arguments[2:]]
            exec(arguments[1], {})
        else:
            sys.argv = arguments
            runpy.run_path(sys.argv[0], run_name="__main__")
    except SystemExit as done:
        return int(done.code or 0)
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
    return 0


def _answer(connection, streams, server):
    """Forks once more, so that someone is left to tell how the program ended."""
    request = json.loads(connection.makefile().readline())
    if (child := os.fork()) == 0:
        connection.close()
        for number, stream in enumerate(streams):
            os.dup2(stream, number)
        if request.pop("nested"):
            processes.run_process = server.run_process
        os._exit(_become(**request))
    connection.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))


def _warm_up():
    """SymPy, SciPy and Matplotlib load much of themselves only on first use."""
    with tempfile.TemporaryDirectory() as folder:
        write_reports(run("sincosd", dim=2, elements="P2", parameters={"beta": 0}, h=[0.5], refine=False), folder)


def _serve(requests, server):
    """Until standard input closes, which it does however the tests end."""
    gc.disable()
    for name in LOADED:
        importlib.import_module(name)
    _warm_up()
    gc.freeze()  # or each copy's collector would touch, and so copy, every page
    gc.enable()
    children = []
    while sys.stdin not in select.select([sys.stdin, requests], [], [])[0]:
        _, descriptors, *_ = socket.recv_fds(requests, 1, 1 + STREAMS)
        if (child := os.fork()) == 0:
            try:
                _answer(socket.socket(fileno=descriptors[0]), descriptors[1:], server)
            finally:
                os._exit(0)
        for descriptor in descriptors:
            os.close(descriptor)
        children = [pid for pid in [*children, child] if os.waitpid(pid, os.WNOHANG)[0] == 0]
    for pid in children:
        os.waitpid(pid, 0)


if __name__ == "__main__":
    receiving, sending = (socket.socket(fileno=int(number)) for number in sys.argv[1:])
    _serve(receiving, ForkServer(sending))
