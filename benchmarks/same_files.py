"""Compare the files that dart-py wrote in one folder with those that Fortran DART wrote in another.

A number agrees if |ours - Fortran's| <= tolerance * max(1, |Fortran's|). Everything else must be equal.
"""

import struct
from collections.abc import Iterator
from pathlib import Path

import netCDF4
import numpy as np

LOGS = ("dart_log.out", "dart_log.nml")
NAMELIST_TEXT = {"inputnml", "namelist"}
SINGLE_PRECISION = 1e-6


def folder_differences(ours: Path, fortran: Path, tolerance: float, own_files: tuple[str, ...] = ()) -> list[str]:
    """Describe each difference between two folders. Files that match a pattern of own_files may be in ours alone."""
    our_names, their_names = ({path.name for path in folder.iterdir()} - {*LOGS} for folder in (ours, fortran))
    extra = [name for name in sorted(our_names - their_names) if not any(map(Path(name).match, own_files))]
    found = [f"{name}: only dart-py wrote it" for name in extra]
    found += [f"{name}: only Fortran wrote it" for name in sorted(their_names - our_names)]
    for name in sorted(our_names & their_names):
        found += [f"{name}: {text}" for text in file_differences(ours / name, fortran / name, tolerance)]
    return found


def file_differences(ours: Path, fortran: Path, tolerance: float) -> Iterator[str]:
    contents = fortran.read_bytes()
    if contents == ours.read_bytes():
        return
    if contents.startswith((b"CDF", b"\x89HDF")):
        yield from _netcdf_differences(ours, fortran, tolerance)
    elif b"\0" in contents[:8]:
        yield from _binary_differences(ours, fortran, tolerance)
    else:
        yield from _text_differences(ours, fortran, tolerance)


def _worst_value(ours: np.ndarray, fortran: np.ndarray, tolerance: float) -> str | None:
    if ours.shape != fortran.shape:
        return f"has the shape {ours.shape}, not {fortran.shape}"
    ours, fortran = ours.astype(float), fortran.astype(float)
    error = np.nan_to_num(np.abs(ours - fortran) / np.maximum(1.0, np.abs(fortran)), nan=np.inf)
    error = np.where(np.isnan(ours) & np.isnan(fortran), 0.0, error)
    if error.max(initial=0.0) <= tolerance:
        return None
    worst = tuple(map(int, np.unravel_index(error.argmax(), error.shape)))
    return f"at {worst} is {ours[worst]}, not {fortran[worst]}"


def _netcdf_differences(our_path: Path, fortran_path: Path, tolerance: float) -> Iterator[str]:
    with netCDF4.Dataset(our_path) as ours, netCDF4.Dataset(fortran_path) as fortran:
        for dataset in (ours, fortran):
            dataset.set_auto_mask(False)
            dataset.set_auto_chartostring(False)
        for name in sorted({*ours.variables, *fortran.variables} - NAMELIST_TEXT):
            if name not in ours.variables or name not in fortran.variables:
                yield f"only {'dart-py' if name in ours.variables else 'Fortran'} wrote {name}"
                continue
            for attribute in {"units", "calendar"} & set(fortran[name].ncattrs()):
                if (text := getattr(ours[name], attribute, None)) != getattr(fortran[name], attribute):
                    yield f"{name} has the {attribute} {text!r}, not {getattr(fortran[name], attribute)!r}"
            if difference := _variable_difference(ours[name], fortran[name], tolerance):
                yield f"{name} {difference}"


def _variable_difference(ours: netCDF4.Variable, fortran: netCDF4.Variable, tolerance: float) -> str | None:
    if (ours.dimensions, ours.dtype) != (fortran.dimensions, fortran.dtype):
        return f"is {ours.dtype}{ours.dimensions}, not {fortran.dtype}{fortran.dimensions}"
    if fortran.dtype.kind == "S":
        our_words, their_words = (text[...].tobytes().replace(b"\0", b" ").split() for text in (ours, fortran))
        return None if our_words == their_words else "holds other text"
    limit = max(tolerance, SINGLE_PRECISION) if fortran.dtype == np.float32 else tolerance
    return _worst_value(np.asarray(ours[...]), np.asarray(fortran[...]), limit)


def _words(path: Path) -> list[str]:
    """Split a text file into words. In an obs_seq, a type's name replaces its number, which is the file's own."""
    words = path.read_text().split()
    if len(words) < 3 or not words[1].endswith("_definitions"):
        return words
    end = 3 + 2 * int(words[2])
    names, body = dict(zip(words[3:end:2], words[4:end:2], strict=True)), words[end:]
    return [names.get(word, word) if last == "kind" else word for last, word in zip(["", *body], body, strict=False)]


def _text_differences(our_path: Path, fortran_path: Path, tolerance: float) -> Iterator[str]:
    ours, fortran = _words(our_path), _words(fortran_path)
    for index, (our_word, their_word) in enumerate(zip(ours, fortran, strict=False)):
        try:
            agrees = not _worst_value(np.array(float(our_word)), np.array(float(their_word)), tolerance)
        except ValueError:
            agrees = our_word == their_word
        if not agrees:
            start = max((k for k in range(index) if fortran[k] == "OBS"), default=0)
            yield f"word {index - start} from '{' '.join(fortran[start : start + 2])}' is {our_word}, not {their_word}"
            return
    if len(ours) != len(fortran):
        yield f"has {len(ours)} words, not {len(fortran)}"


def _records(path: Path) -> Iterator[bytes]:
    contents, start = path.read_bytes(), 0
    while start < len(contents):
        (length,) = struct.unpack_from("<I", contents, start)
        yield contents[start + 4 : start + 4 + length]
        start += length + 8


def _holds_doubles(record: bytes) -> bool:
    """Tell doubles from text and from pairs of integers, which are tiny when read as doubles."""
    if len(record) % 8 or (len(record) > 8 and all(32 <= byte < 127 for byte in record)):
        return False
    sizes = np.abs(np.frombuffer(record))
    return bool(((sizes == 0) | (sizes > 1e-200)).all())


def _binary_differences(our_path: Path, fortran_path: Path, tolerance: float) -> Iterator[str]:
    ours, fortran = list(_records(our_path)), list(_records(fortran_path))
    if len(ours) != len(fortran):
        yield f"has {len(ours)} records, not {len(fortran)}"
        return
    for number, (our_record, their_record) in enumerate(zip(ours, fortran, strict=True), start=1):
        if our_record != their_record and (
            not (_holds_doubles(our_record) and _holds_doubles(their_record))
            or _worst_value(np.frombuffer(our_record), np.frombuffer(their_record), tolerance)
        ):
            yield f"record {number} is {our_record[:16].hex()}, not {their_record[:16].hex()}"
            return
