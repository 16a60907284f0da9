"""Loading gmsh, and using its global state safely."""

import ctypes
import os
import platform
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...cases.errors import InputError

HXT = 10
"""The 3D algorithm: several times faster than gmsh's default."""
_LOCK = threading.Lock()
_LIBRARIES = {
    "apt-get": "apt-get install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1 libgomp1",
    "dnf": "dnf install mesa-libGLU libXcursor libXft libXinerama libXrender libgomp",
    "zypper": "zypper install libGLU1 libXcursor1 libXft2 libXinerama1 libXrender1 libgomp1",
    "pacman": "pacman -S glu libxcursor libxft libxinerama libxrender",
}


def install_hint(module_found: bool) -> str:
    """The command that gives this system a gmsh that loads."""
    manager = next((name for name in _LIBRARIES if shutil.which(name)), None)
    if platform.system() != "Linux":
        return "pip install --force-reinstall gmsh"
    if platform.machine() != "x86_64":
        command = f"sudo {manager} install python3-gmsh" if manager else "install your system's gmsh package"
        return f"{command}, and add the folder of its gmsh.py to PYTHONPATH (there is no wheel for this CPU)"
    if not module_found:
        return "pip install gmsh"
    return f"sudo {_LIBRARIES[manager]}" if manager else "install libGLU, libXcursor, libXft and libXinerama"


def load_gmsh() -> Any:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        hint = install_hint(module_found=isinstance(error, OSError))
        raise InputError(f"gmsh cannot load ({error}). To install it: {hint}") from None
    return gmsh


@contextmanager
def _keeping_signals() -> Iterator[None]:
    """Starting gmsh resets the handlers of SIGTERM and SIGPIPE. Python could set them again only in its main thread."""
    signals = range(1, 32) if os.name == "posix" else ()
    saved = {number: ctypes.create_string_buffer(512) for number in signals}  # room for any `struct sigaction`
    for number, action in saved.items():
        ctypes.CDLL(None).sigaction(number, None, action)
    try:
        yield
    finally:
        for number, action in saved.items():
            ctypes.CDLL(None).sigaction(number, action, None)


@contextmanager
def gmsh_session(options: dict[str, float]) -> Iterator[Any]:
    """gmsh, silent and with an empty model, for one thread at a time.

    A program that has gmsh open keeps its model, and the options that it had.
    """
    with _LOCK:
        gmsh = load_gmsh()
        ours = not gmsh.isInitialized()
        if ours:
            # The user's option files would change the meshes, and gmsh's signal handler would take Ctrl-C.
            arguments = {"readConfigFiles": False}
            if "interruptible" in gmsh.initialize.__code__.co_varnames:  # older versions lack it
                arguments["interruptible"] = False
            with _keeping_signals():
                gmsh.initialize(**arguments)
        # HXT gives a different mesh on each run with more than one thread.
        with gmsh_options(gmsh, {"General.Terminal": 0, "General.NumThreads": 1, **options}, restore=not ours):
            model = gmsh.model.getCurrent()
            gmsh.model.add("femverify")
            try:
                yield gmsh
            finally:
                if ours:
                    gmsh.finalize()
                else:
                    gmsh.model.remove()
                    gmsh.model.setCurrent(model)


@contextmanager
def gmsh_options(gmsh: Any, options: dict[str, float], restore: bool = True) -> Iterator[None]:
    before = {name: gmsh.option.getNumber(name) for name in options} if restore else {}
    try:
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        yield
    finally:
        for name, value in before.items():
            gmsh.option.setNumber(name, value)
