"""One simulated data set, and ways to save it as other programs do."""

import functools
import struct
import warnings

import numpy as np

import fmcore
import sweeps

K, R = 2.0, 6.0


@functools.cache
def moduli(L=24, J=24):
    """Of a body that no turn, mirror or transposition leaves alike."""
    body = fmcore.SoundSoft(fmcore.shape("kite").placed((1.2, 0.6), 0.5, 20))
    return fmcore.simulate(fmcore.solve(fmcore.Scene([body]), K, 1e-6), R, L, directions=J).modulus


def degrees(count=24):
    return 360 * np.arange(count) / count


def understood(data, **options):
    """As fmsweep reads it, without a warning."""
    with warnings.catch_warnings(action="error", category=fmcore.AccuracyWarning):
        return sweeps.image(
            data, **{"k": K, "radius": R, "method": "rtm", "points": 2, "extent": 1} | options
        )


def assert_read(data, expected=None, **options):
    """The angles must come out even from 0."""
    result, expected = understood(data, **options), moduli() if expected is None else expected
    np.testing.assert_allclose(result["modulus"], expected, atol=2e-4)
    for side, count in zip(("receiver", "incident"), expected.shape, strict=True):
        np.testing.assert_allclose(result[side], np.radians(degrees(count)), atol=1e-9)
    return result


def octave_text(variables):
    return "# Created by Octave\n" + "".join(map(_octave_variable, variables, variables.values()))


def _octave_variable(name, value):
    if isinstance(value, dict):
        body = (
            f"scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}\n"
            + octave_text(value).partition("\n")[2]
        )
    elif isinstance(value, str):
        body = f"string\n# elements: 1\n# length: {len(value)}\n{value}\n"
    elif isinstance(value, range):
        body = f"double_range\n# base, limit, increment\n{value[0]} {value[-1]} {value.step}\n"
    elif np.ndim(value) == 0:
        body = f"scalar\n{value!r}\n"
    else:
        rows = np.atleast_2d(value)
        body = f"matrix\n# rows: {len(rows)}\n# columns: {rows.shape[1]}\n"
        body += "".join("".join(f" {each!r}" for each in row) + "\n" for row in rows.tolist())
    return f"# name: {name}\n# type: {body}\n\n"


def matlab_object(name, kind):
    """A variable of a MAT-file that refers to an object whose contents the file lacks."""

    def element(code, content):
        return struct.pack("<2I", code, len(content)) + content + bytes(-len(content) % 8)

    def flags(code):
        return element(6, struct.pack("<2I", code, 0))

    reference = flags(13) + element(5, struct.pack("<2i", 6, 1)) + element(1, b"")
    reference += element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    words = b"".join(element(1, word.encode()) for word in (name, "MCOS", kind))
    return element(14, flags(17) + words + element(14, reference))
