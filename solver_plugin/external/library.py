"""Functions from shared libraries, by the ASL's funcadd protocol (funcadd.h and funcadd1.c of the ASL)."""

import ctypes
import math
import os
import re
import threading
from collections.abc import Sequence
from typing import NamedTuple

from solver_plugin.diagnosis.wording import listed
from solver_plugin.errors import SolverInputError
from solver_plugin.external.exports import Arguments, Services
from solver_plugin.external.protocol import Site
from solver_plugin.options.values import quote

PYOMO_CALLBACK = "pyomo_socket_server"  # the name that Pyomo writes for every function made in Python
_IN_A_FOLDER = "amplfunc.dll"
_TAKES_STRINGS, _NOT_A_PLAIN_NUMBER = 1, 2 | 4  # bits of FUNCADD_TYPE
_PATH = re.compile(r""""([^"]+)"|'([^']+)'|(\S[^\n\r\t]*)""")
# The call keeps the GIL: the ASL runs in one thread, so libraries keep caches that have no locks.
_SIGNATURE = ctypes.PYFUNCTYPE(ctypes.c_double, ctypes.c_void_p)


class _Entry(NamedTuple):
    address: int
    kind: int
    arity: int  # exactly so many arguments; or, if negative, at least -(arity + 1)
    information: int | None


class Library:
    def __init__(self, path: str) -> None:
        self.path, self.services = path, Services(self._add)
        self.entries: dict[str, _Entry] = {}
        try:
            self._handle = ctypes.CDLL(path)
        except OSError as error:
            raise SolverInputError(f"The library {path} cannot be loaded ({error}).") from None
        funcadd = getattr(self._handle, "funcadd_ASL", None) or getattr(self._handle, "funcadd", None)
        if funcadd is None:
            raise SolverInputError(f"{path} has no funcadd_ASL, so it is not a library of AMPL functions.")
        funcadd.restype = None
        funcadd(ctypes.byref(self.services.exports))

    def _add(self, name: bytes, address: int, kind: int, arity: int, information: int | None) -> None:
        self.entries.setdefault(name.decode(errors="replace"), _Entry(address, kind, arity, information))


_loaded: dict[str, Library] = {}
_loading = threading.Lock()


def load(path: str) -> Library:
    """Once for each process. A relative path starts from the current folder; no other is searched."""
    found = os.path.abspath(os.path.join(path, _IN_A_FOLDER) if os.path.isdir(path) else path)
    with _loading:
        if found not in _loaded:
            if not os.path.isfile(found):
                raise SolverInputError(f"The library {found} does not exist.")
            _loaded[found] = Library(found)
        return _loaded[found]


def environment_paths(*, for_file: bool = True) -> list[str]:
    """One on a line, or in quotes.

    Pyomo collects in PYOMO_AMPLFUNC the libraries of every model that it has written to a file. A model in
    memory names its own, and must not get another's function of the same name.
    """
    text = os.environ.get("ampl_funclibs") or os.environ.get("AMPLFUNC", "")  # noqa: SIM112
    text += "\n" + os.environ.get("PYOMO_AMPLFUNC", "") * for_file
    return ["".join(groups).strip() for groups in _PATH.findall(text)]


class Libraries:
    """A Binder. It loads these libraries in order, and no further than the first that has the function."""

    def __init__(self, paths: Sequence[str]) -> None:
        self._paths = list(dict.fromkeys(paths))

    def __call__(self, site: Site) -> "LibraryFunction":
        if site.name == PYOMO_CALLBACK:
            raise SolverInputError(
                "The model has an ExternalFunction made of Python callbacks, which a file cannot hold. "
                "Add `import ipfilter`, so that the model is solved in its own process."
            )
        reasons = []
        for path in self._paths:
            try:
                library = load(path)
            except SolverInputError as error:
                reasons.append(str(error))
                continue
            if site.name in library.entries:
                return LibraryFunction(library, site)
            reasons.append(f"{library.path} has only {listed(sorted(library.entries), str) or 'tables'}.")
        mend = "Give the path of its library in ExternalFunction(library=...), or in the variable AMPLFUNC."
        raise SolverInputError(
            " ".join([f"The external function {quote(site.name)} is not available.", *reasons, mend])
        )


def _check_call(entry: _Entry, site: Site, path: str) -> None:
    """A library trusts its caller, so a wrong call would crash the process."""
    count, function = len(site.constants), f"The external function {site.name} of {path}"
    if entry.kind & _NOT_A_PLAIN_NUMBER:
        raise SolverInputError(f"{function} gives text or random numbers, which a solver cannot use.")
    if count != entry.arity and not 0 <= -(entry.arity + 1) <= count:
        wanted = entry.arity if entry.arity >= 0 else f"at least {-(entry.arity + 1)}"
        raise SolverInputError(f"{function} is called with {count} arguments, and takes {wanted}.")
    if site.numbers.size < count and not entry.kind & _TAKES_STRINGS:
        raise SolverInputError(f"{function} is called with a string, and takes only numbers.")


class LibraryFunction:
    def __init__(self, library: Library, site: Site) -> None:
        entry = library.entries[site.name]
        _check_call(entry, site, library.path)
        self.name, self.error, self._site = site.name, "", site
        self.argument_count = len(site.constants)
        self._function, self._scratch = _SIGNATURE(entry.address), library.services.scratch
        strings, places, unused = [], [], bytearray()
        for constant in site.constants:
            if isinstance(constant, str):
                strings.append(constant.encode(errors="surrogateescape"))
                places.append(-len(strings))
            else:
                places.append(len(unused))
                unused.append(constant is not None)
        self._unused = ctypes.create_string_buffer(bytes(unused))
        self._arguments = arguments = Arguments(
            n=len(places),
            nr=len(unused),
            at=(ctypes.c_int * len(places))(*places),
            ra=site.numbers.ctypes.data,
            sa=(ctypes.c_char_p * len(strings))(*strings),
            dig=ctypes.addressof(self._unused) if any(unused) else None,
            funcinfo=entry.information,
            AE=ctypes.addressof(library.services.exports),
            nin=len(places),
            nsin=len(strings),
        )
        self._address = arguments.TMI = ctypes.addressof(arguments)
        self._derivatives = site.first.ctypes.data, site.second.ctypes.data

    def _call(self) -> float:
        value, message = self._function(self._address), self._arguments.Errmsg
        self.error = ""
        if message is not None:
            self.error, self._arguments.Errmsg = message.decode(errors="replace").strip() or "an error", None
        if self._scratch:
            self._scratch.pop(self._address, None)
        return value

    def value(self) -> float:
        self._arguments.derivs = self._arguments.hes = None
        value = self._call()
        # A message that opens with ' is about the first derivatives, and one with " about the second.
        if self.error and self.error[0] not in "'\"":
            return math.nan
        return value

    def differentiate(self) -> None:
        """Both orders at once, as Ipopt asks for them. Many libraries are tested in no other way."""
        self._arguments.derivs, self._arguments.hes = self._derivatives
        self._call()
        if self.error:
            self._site.second[:] = math.nan
            if self.error[0] != '"':
                self._site.first[:] = math.nan
            self.error = self.error.lstrip("'\"")

    def differentiate_twice(self) -> None:
        pass
