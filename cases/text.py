"""The one place where users' bytes become text."""

import codecs
import re
from pathlib import Path

from .errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PLAIN = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "}
_PLAIN |= {chr(ord(character) + 0xFEE0): character for character in "0123456789.+-"}  # full-width forms
_SAMPLE_BYTES = 512
_UTF16_ZERO_SHARE = 1 / 4
"""Half of the bytes of ASCII text in UTF-16 are zero, and none in UTF-8."""
_CHUNK_BYTES = 2**20
_CONTROLS = re.compile(r"[\x01-\x06\x10-\x19]")
_CONTROL_SHARE = 1 / 50
"""About one random byte in 16 is such a control character, and next to none in text."""
_BINARY_MARKS = {
    "compressed with gzip (unpack it first)": rb"\x1f\x8b",
    "compressed with bzip2 (unpack it first)": rb"BZh\d1AY&SY",
    "compressed with xz (unpack it first)": rb"\xfd7zXZ\0",
    "compressed with Zstandard (unpack it first)": rb"\x28\xb5\x2f\xfd",
    "a zip archive, such as a workbook or NumPy's .npz": rb"PK\x03\x04",
    "a tar archive": rb".{257}ustar[\0 ]",
    "a Python pickle, which could run code": rb"\x80(?:[\x04\x05]\x95|[\x02-\x05][]}(c)XK])",
    "a PNG image": rb"\x89PNG",
    "a JPEG image": rb"\xff\xd8\xff",
    "a GIF image": rb"GIF8[79]a",
    "a TIFF image": rb"II\*\0|MM\0\*",
    "a PDF document": rb"%PDF-\d",
    "an old Office document (save it as .xlsx or CSV)": rb"\xd0\xcf\x11\xe0",
    "an HDF5 file": rb"\x89HDF",
    "an HDF4 file": rb"\x0e\x03\x13\x01",
    "a NetCDF file": rb"CDF[\x01\x02\x05]",
    "a CGNS file": rb".\(#\)ADF Database",
    "a Silo (PDB) file": rb"!<<PDB:",
    "an ADIOS2 (.bp) file": rb"ADIOS-BP",
    "a binary Tecplot file": rb"#!TDV\d|#!SZPLT",
    "a NumPy array": rb"\x93NUMPY",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a binary Octave file": rb"Octave-1-[LB]",
    "a Parquet file": rb"PAR1\x15",
    "an SQLite database": rb"SQLite format 3\0",
}


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limit
            # A pipe has no size, so the read is limited too: in chunks, since a read reserves all that it may get.
            chunks, size = [], 0
            while not too_large and (chunk := file.read(_CHUNK_BYTES)):
                chunks.append(chunk)
                size += len(chunk)
                too_large = size > limit
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    if too_large:
        raise InputError(f"{path}: the file is larger than the limit of {limit / 2**20:g} MB")
    return b"".join(chunks)


def _binary_kind(data: bytes) -> str | None:
    return next((name for name, mark in _BINARY_MARKS.items() if re.match(mark, data, re.DOTALL)), None)


def _encoding_of(data: bytes) -> str:
    """By the byte order mark, or else by where the zero bytes fall."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE_BYTES]
    if sample.count(0) <= _UTF16_ZERO_SHARE * len(sample):
        return "utf-8"
    zeros_come_second = sample[1::2].count(0) > sample[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def _looks_like_text(data: bytes, encoding: str) -> bool:
    """Binary numbers have many zero bytes too, but they give zeros and control characters in any encoding."""
    sample = data[:_SAMPLE_BYTES].decode(encoding, errors="replace")
    if "\0" in sample or len(_CONTROLS.findall(sample)) > 1 + _CONTROL_SHARE * len(sample):
        return False
    is_guess = encoding in ("utf-16-le", "utf-16-be")
    return not is_guess or 2 * sum(character.isascii() for character in sample) >= len(sample)


def decode(data: bytes, place: str) -> str:
    """Text with plain line ends, spaces and minus signs."""
    text = decode_as_it_is(data, place)
    for fancy, plain in _PLAIN.items():
        text = text.replace(fancy, plain)
    return text


def decode_as_it_is(data: bytes, place: str) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or a legacy code page."""
    if kind := _binary_kind(data):
        raise InputError(f"{place}: this is {kind}; femverify does not read that format here")
    binary = InputError(f"{place}: this is a binary file, not text, in a format that femverify does not read")
    encoding = _encoding_of(data)
    if not _looks_like_text(data, encoding):
        raise binary
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{place}: damaged {encoding} text at byte {error.start}") from None
        # Code pages agree on digits, signs and ASCII letters, so a wrong guess cannot change a number.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise binary
    return text.removeprefix("\ufeff")


def read_text(path: Path, limit: int) -> str:
    """The decoded content of a file of at most `limit` bytes."""
    return decode(read_bytes(path, limit), str(path))


def without_fortran_exponents(text: str) -> str:
    """1.0D-03 as 1.0e-03, which Python and NumPy can read."""
    return re.sub(r"(?<=\d)[dD](?=[+-]?\d)", "e", text)
