"""What cannot be enclosed: how it is noticed, and what the user is told to write."""

import dis
import functools
import linecache
import math
import os
import re
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FrameType
from typing import Any, NamedTuple

import control as ct
import numpy as np

_LIBRARIES = tuple(os.path.dirname(path) + os.sep for path in (__file__, np.__file__))
_NUMPY_NAMES = {"pow": "power", "fabs": "abs"} | {
    f"a{name}": f"arc{name}"
    for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
}

TO_FLOAT = "it turns a value that depends on the state into a plain number"
TRUTH_VALUES = (
    "it adds truth values or applies ~ to one, which Python and NumPy do differently"
)
KEEPS_STATE = (
    "it does not give the same value each time, or gives another on a plain number "
    "than on a set. Make whatever it remembers a state of the plant, put random terms "
    "into the noise, and do not branch on the type of an argument"
)


class EnclosureError(TypeError, ValueError):
    """A plant's function does something that cannot be bounded over a set of states.

    The message gives the line, and what to write instead.
    """


def check_system(sys: ct.NonlinearIOSystem) -> None:
    """Refuse a system whose functions cannot be run on a box."""
    if isinstance(sys, ct.InterconnectedSystem):
        raise EnclosureError(
            f"{sys.name!r} is an interconnection, which cannot be enclosed: "
            "python-control passes its signals through arrays of floats. Write it as "
            "one ct.nlsys(updfcn, outfcn), whose functions call those of the parts."
        )
    for size in ("states", "outputs"):
        if getattr(sys, f"n{size}") is None:
            raise ValueError(
                f"the number of {size} of {sys.name!r} is not known; give ct.nlsys "
                f"their number or names, as {size}="
            )


class Place(NamedTuple):
    """A line of the user's code."""

    code: CodeType
    line: int


def is_users(frame: FrameType) -> bool:
    """Say whether a frame's code is none of this folder's, NumPy's and Python's."""
    if frame.f_code.co_filename.startswith(_LIBRARIES):
        return False
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    return package not in sys.stdlib_module_names


def users_frames() -> Iterator[FrameType]:
    """Yield the frames of the function that is being enclosed, innermost first."""
    frame: FrameType | None = sys._getframe(1)
    while frame and frame.f_code is not traced.__code__:
        if is_users(frame):
            yield frame
        frame = frame.f_back


def _is_installed(code: CodeType) -> bool:
    return bool(re.search("(site|dist)-packages", code.co_filename))


def own_place(places: list[Place]) -> Place | None:
    """Return the first of the places that is not a library's, or else the first."""
    return min(places, key=lambda place: _is_installed(place.code), default=None)


def current_place() -> Place | None:
    """Return the user's line that called us."""
    return own_place([Place(frame.f_code, frame.f_lineno) for frame in users_frames()])


def place_of(function: Callable[..., Any]) -> Place | None:
    """Return the first line of a function."""
    code = getattr(function, "__code__", None)
    return code and Place(code, code.co_firstlineno)


def refusal(place: Place | None, reason: str) -> EnclosureError:
    """Return the error for a `reason`, with the advice that the line calls for."""
    if place is None:
        return EnclosureError(f"the plant's function cannot be enclosed: {reason}.")
    file = place.code.co_filename
    text = linecache.getline(file, place.line).strip()
    return EnclosureError(
        f"the plant's function {place.code.co_name!r} cannot be enclosed: {reason}.\n"
        f'  File "{file}", line {place.line}\n'
        + f"    {text}\n" * bool(text)
        + ("" if reason == KEEPS_STATE else _advice(text, reason))
    )


def _advice(text: str, reason: str) -> str:
    if TRUTH_VALUES in reason:
        return "Write 1.0 * (a > b) for a number, and `or` and `not` for logic."
    if re.search("no callable|'float(64)?' object has no attribute", reason):
        return (
            "NumPy cannot apply this to an array that holds plain numbers too. Apply "
            "it to each value by itself, or to x or a slice of it."
        )
    calls = re.findall(r"(?:\bmath\.|(?<![\w.]))(\w+)\(", text)
    names = [_NUMPY_NAMES.get(name, name) for name in calls if hasattr(math, name)]
    forms = [f"np.{name}" for name in dict.fromkeys(names) if hasattr(np, name)]
    filled = (
        "Do not fill in an array of floats: return np.array([a, b]) of the values, or "
        "start from np.zeros(n, dtype=object) or np.zeros_like(x)."
    )
    if forms:
        return f"Write {', '.join(forms)} in place of the function from math."
    if re.search(r"\bint\(|interp1d|Spline|Interpolator", text):
        return "For a table, write np.interp(x, points, values), or compare with `if`."
    if re.search(r"\bfloat(64)?\b", text):
        return "Leave out float() and dtype=float: write np.array([a, b])."
    if re.search(r"\b(solve|inv|det)\(", text):
        return "Write the solution out, or np.linalg.inv(M) @ v if M is constant."
    if re.match(r"\w+(\[.*\] *[-+*/]?| *[-+*/])=", text):
        return filled
    return (
        "Write it with arithmetic, comparisons and NumPy's elementary functions (np.sin"
        f" for math.sin, np.interp for a table), each applied to one value. {filled}"
    )


class Raised(NamedTuple):
    """An exception that reached a line of the user's code, caught there or not."""

    place: Place
    error: BaseException


def traced(
    function: Callable[..., Any], arguments: tuple, log: list[Raised], ran: set
) -> Any:
    """Call a function, and add to `log` each exception that reaches its code.

    `ran` gets each piece of that code, with the name of its module.
    A function that catches an error of NumPy's would otherwise go on, unnoticed, along
    a path that it never takes on floats.
    """

    def on_event(frame: FrameType, event: str, argument: Any) -> Any:
        if event == "exception" and not issubclass(
            argument[0], StopIteration | GeneratorExit
        ):
            log.append(Raised(Place(frame.f_code, frame.f_lineno), argument[1]))
        return on_event

    def on_call(frame: FrameType, event: str, argument: Any) -> Any:
        if frame.f_code.co_filename.startswith(_LIBRARIES) or not is_users(frame):
            return None
        frame.f_trace_lines = False
        ran.add((frame.f_code, frame.f_globals.get("__name__")))
        return on_event

    previous = sys.gettrace()
    sys.settrace(on_call)
    try:
        return function(*arguments)
    finally:
        sys.settrace(previous)


@functools.lru_cache(maxsize=256)
def catches(code: CodeType) -> bool:
    """Say whether `code` has a `try` or a `with`."""
    handlers = {"PUSH_EXC_INFO", "SETUP_FINALLY", "SETUP_WITH"}
    return any(step.opname in handlers for step in dis.get_instructions(code))


def is_deliberate(error: BaseException) -> bool:
    """Say whether `error` comes from a `raise` or an `assert` of the user's."""
    trace = error.__traceback__
    while trace and trace.tb_next:
        trace = trace.tb_next
    if trace is None or not is_users(trace.tb_frame):
        return False
    code = trace.tb_frame.f_code
    operation = dis.opname[code.co_code[trace.tb_lasti]]
    return operation == "RAISE_VARARGS" and not _is_installed(code)
