"""CDL, the text form of netCDF, read without ncgen. A fresh DART checkout has its states in this form only."""

import math
import re
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from dart_py.state_io.cdl_constants import BadConstant, default_fill, fitted, number, numbers, unescape
from dart_py.utilities.errors import DartError, did_you_mean
from dart_py.utilities.text_files import decode_text

MAX_FILE_BYTES = MAX_DATA_BYTES = 2**30
MAX_NAMES = 1024  # dimensions; variables; attributes of one variable

_CLASSIC_TYPES = {"char": "S1", "byte": "i1", "short": "i2", "int": "i4", "float": "f4", "double": "f8"}
_TYPES = _CLASSIC_TYPES | {"long": "i4", "integer": "i4", "real": "f4", "string": "O"}
_TYPES |= {"ubyte": "u1", "ushort": "u2", "uint": "u4", "int64": "i8", "uint64": "u8"}
# `ncdump -s` shows as attributes how a file is stored, which has no bearing on its values.
_STORAGE_ATTRIBUTE = re.compile(
    "_(Format|Storage|ChunkSizes|DeflateLevel|Shuffle|Fletcher32|Endianness|NoFill|Filter|Codecs"
    "|NCProperties|IsNetcdf4|SuperblockVersion)"
)

_COMMENT = r"//[^\n]*+|/\*(?s:.*?)(?:\*/|\Z)"
_CHARACTER = r"'(?:\\.[0-9a-fA-F]{0,2}|[^\\'\n])'"
_TOKEN = re.compile(
    rf"""(?:\s++|{_COMMENT})*+
    (?: (?P<section>(?i:dimensions|variables|data|types|group):)
      | (?P<string>"(?:[^"\\]++|\\(?s:.))*+"|{_CHARACTER})
      | (?P<word>(?:[^\s=,;:(){{}}"'/\\]++|\\.)++)
      | (?P<mark>.|\Z)
    )""",
    re.VERBOSE,
)
_OPENING = re.compile(rf"(?:\s++|{_COMMENT})*+(?i:netcdf)\b[^{{\n]*+\s*+\{{")
_NUMBER_LIST = re.compile(rf"(?:[^;/'}}]++|{_COMMENT}|{_CHARACTER}|[/'])*+")


@dataclass
class _Variable:
    dtype: str
    dimensions: tuple[str, ...]
    position: int  # of its declaration in the text
    attributes: dict[str, Any] = field(default_factory=dict)
    data: NDArray[Any] | None = None  # flat, and perhaps short

    @property
    def fill(self) -> Any:
        return self.attributes.get("_FillValue", default_fill(self.dtype))


def open_cdl(path: str | PathLike[str]) -> netCDF4.Dataset:
    """Return, in memory, the dataset that ncgen would make of a CDL file. The caller closes it."""
    reader = _Reader(decode_text(path, MAX_FILE_BYTES), Path(path))
    reader.read()
    return _build(reader)


class _Reader:
    """Recursive descent with one token of lookahead: `kind` and `token`, at text[start:end]."""

    def __init__(self, text: str, path: Path) -> None:
        self.text, self.path = text, path
        self.kind, self.token, self.start, self.end, self.previous_end = "", "", 0, 0, 0
        self.sizes: dict[str, int] = {}  # for an unlimited dimension, the records so far
        self.unlimited: set[str] = set()
        self.variables: dict[str, _Variable] = {}
        self.attributes: dict[str, Any] = {}

    def error(self, message: str, position: int | None = None) -> DartError:
        position = min(self.start if position is None else position, len(self.text.rstrip()))
        return DartError(message, self.path, self.text.count("\n", 0, position) + 1)

    def unexpected(self, wanted: str, position: int | None = None) -> DartError:
        if not self.token:
            return self.error(f"The file ends where {wanted} should follow. It may have been cut short.")
        if self.token == '"':
            return self.error("A string has no closing quote.")
        return self.error(f"Expected {wanted}, but found {self.token[:40]!r}.", position)

    def advance(self) -> str:
        taken, self.previous_end = self.token, self.end
        match = _TOKEN.match(self.text, self.end)
        assert match and match.lastgroup  # the last alternative matches anywhere
        self.kind, self.token = match.lastgroup, match[match.lastgroup]
        self.start, self.end = match.span(self.kind)
        return taken

    def accept(self, token: str) -> bool:
        found = self.token.lower() == token
        if found:
            self.advance()
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected(f"'{token}'", self.previous_end)

    def name(self, what: str) -> str:
        if self.kind != "word":
            raise self.unexpected(f"the name of {what}")
        name = re.sub(r"\\(.)", r"\1", self.token)
        legal = re.fullmatch(r"\w[^/]*", name) and name.isprintable() and name == name.strip()
        if not legal or len(name.encode()) > 255:
            raise self.error(f"{name[:40]!r} cannot be the name of {what}.")
        self.advance()
        return name

    def new_name(self, what: str, taken: dict[str, Any]) -> str:
        position, name = self.start, self.name(f"a {what}")
        if name in taken:
            raise self.error(f"The {what} '{name}' is declared twice. Remove one.", position)
        if len(taken) >= MAX_NAMES:
            raise self.error(f"There are more than {MAX_NAMES} {what}s. Convert the file with ncgen.", position)
        return name

    def known_name(self, what: str, known: dict[str, Any]) -> str:
        position, name = self.start, self.name(f"a {what}")
        if name not in known:
            raise self.error(f"The {what} '{name}' is not declared.{did_you_mean(name, known)}", position)
        return name

    def read(self) -> None:
        opening = _OPENING.match(self.text)
        if not opening:
            raise self.error("This is not CDL, which starts with 'netcdf NAME {'.")
        self.end = opening.end()
        self.advance()
        while self.token == ":":
            self.declaration()
        for section, statement in (
            ("dimensions:", self.dimensions),
            ("variables:", self.declaration),
            ("data:", self.data),
        ):
            if self.accept(section):
                while self.kind != "section" and self.token not in ("}", ""):
                    (self.declaration if self.token == ":" else statement)()
        if self.token.lower() in ("types:", "group:"):
            raise self.error("Groups and user-defined types are not read from CDL. Convert the file with ncgen.")
        if not self.accept("}"):
            raise self.unexpected("'dimensions:', 'variables:' and 'data:' in that order, and then '}'")
        if self.token:
            raise self.error("There is text after the closing '}'. Remove it.")

    def dimensions(self) -> None:
        while True:
            name = self.new_name("dimension", self.sizes)
            self.expect("=")
            size = re.fullmatch(r"unlimited|([0-9]{1,10})u?l{0,2}", self.token.lower())
            if not size or int(size[1] or 0) >= 2**31 - 4:
                raise self.unexpected(f"UNLIMITED or a size below 2**31 for '{name}'")
            self.sizes[name] = int(size[1] or 0)
            if not self.sizes[name]:
                self.unlimited.add(name)
            self.advance()
            if not self.accept(","):
                return self.expect(";")

    def declaration(self) -> None:
        """`type name(dimensions), ... ;` or `[type] [variable]:attribute = values ;`"""
        dtype = None
        if self.token.lower() in _TYPES and (self.token in _TYPES or self.token not in self.variables):
            dtype = _TYPES[self.advance().lower()]
        if self.accept(":"):
            return self.attribute(None, dtype)
        following = _TOKEN.match(self.text, self.end)
        if following and following["mark"] == ":":
            variable = self.variables[self.known_name("variable", self.variables)]
            self.advance()
            return self.attribute(variable, dtype)
        if dtype is None:
            raise self.unexpected("a type such as double, or variable:attribute")
        while True:
            position, name = self.start, self.new_name("variable", self.variables)
            dimensions: list[str] = []
            if self.accept("("):
                while not dimensions or self.accept(","):
                    dimensions.append(self.known_name("dimension", self.sizes))
                self.expect(")")
            if len(dimensions) > 32:
                raise self.error(f"'{name}' has more than 32 dimensions.", position)
            self.variables[name] = _Variable(dtype, tuple(dimensions), position)
            if not self.accept(","):
                return self.expect(";")

    def attribute(self, variable: _Variable | None, dtype: str | None) -> None:
        position, name = self.start, self.name("an attribute")
        self.expect("=")
        is_fill = variable is not None and name == "_FillValue"
        if variable and is_fill:
            dtype = variable.dtype
        value: Any
        if dtype in ("S1", "O") or (dtype is None and self.token[:1] in ('"', ";")):
            strings = self.strings(b"")
            value = [string.decode(errors="replace") for string in strings] if dtype == "O" else b"".join(strings)
            if is_fill and dtype == "S1":
                value = [value[:1] or b"\0"]
        else:
            value = self.attribute_numbers(dtype)
        if is_fill and len(value) != 1:
            raise self.error("_FillValue takes exactly one value.", position)
        attributes = variable.attributes if variable else self.attributes
        if len(attributes) >= MAX_NAMES:
            raise self.error(f"There are more than {MAX_NAMES} attributes. Convert the file with ncgen.", position)
        if not _STORAGE_ATTRIBUTE.fullmatch(name):
            attributes[name] = value[0] if is_fill else value

    def attribute_numbers(self, dtype: str | None) -> NDArray[Any]:
        constants: list[tuple[int | float, str]] = []
        try:
            while not constants or self.accept(","):
                if self.kind not in ("word", "string"):
                    raise self.unexpected("a value")
                constants.append(number(self.token))
                self.advance()
            dtype = dtype or max((kind for _, kind in constants), key=lambda kind: (kind[0] == "f", kind[1]))
            values = np.array([fitted(value, dtype) for value, _ in constants], dtype)
        except BadConstant as bad:
            raise self.error(str(bad)) from None
        self.expect(";")
        return values

    def strings(self, fill: bytes) -> list[bytes]:
        strings: list[bytes] = []
        while (not strings and self.token != ";") or self.accept(","):
            if self.kind != "string" and self.token != "_":
                raise self.unexpected("a string in double quotes")
            strings.append(fill if self.token == "_" else unescape(self.token))
            if self.token[0] == "'":
                strings[-1] = _Character(strings[-1])
            self.advance()
        self.expect(";")
        return strings

    def data(self) -> None:
        position, name = self.start, self.known_name("variable", self.variables)
        variable = self.variables[name]
        if self.token != "=":
            raise self.unexpected("'='")
        if self.unlimited.intersection(variable.dimensions[1:]):
            raise self.error(f"Only the first dimension of '{name}' may be unlimited. Convert the file with ncgen.")
        if variable.dtype == "S1":
            data = self.characters(variable)
        elif variable.dtype == "O":
            self.advance()
            data = np.array([string.decode(errors="replace") for string in self.strings(variable.fill.encode())], "O")
        else:
            data = self.numbers(name, variable)
        shape = self.shape(variable)
        if self.unlimited.intersection(variable.dimensions):
            records = -(-data.size // math.prod(shape[1:]))
            self.sizes[variable.dimensions[0]] = max(shape[0], records)
        elif data.size > math.prod(shape):
            raise self.error(f"'{name}' has {data.size} values, but room for only {math.prod(shape)}.", position)
        variable.data = data

    def characters(self, variable: _Variable) -> NDArray[Any]:
        """Read the text of a variable. With two dimensions or more, each string starts a new row."""
        self.advance()
        strings = self.strings(_Character(variable.fill))
        row = self.shape(variable)[-1] if len(variable.dimensions) > 1 else 1
        widths = [1 if isinstance(s, _Character) else row * max(-(-len(s) // row), 1) for s in strings]
        if sum(widths) > MAX_DATA_BYTES:
            raise self.too_large(variable)
        return np.frombuffer(b"".join(s.ljust(w, variable.fill) for s, w in zip(strings, widths, strict=True)), "S1")

    def numbers(self, name: str, variable: _Variable) -> NDArray[Any]:
        """Read a variable's numbers. They are the bulk of a file, so they bypass the tokenizer."""
        start, match = self.end, _NUMBER_LIST.match(self.text, self.end)
        assert match  # it may be empty
        listed = match[0]
        if "/" in listed:  # blanks keep the positions for messages
            listed = re.sub(_COMMENT, lambda comment: " " * len(comment[0]), listed)
        self.end = match.end()
        self.advance()
        if not self.token:
            raise self.unexpected(f"more values of '{name}' or ';'")
        try:
            data = numbers(listed, variable.dtype, variable.fill) if listed.strip() else np.empty(0, variable.dtype)
        except BadConstant as bad:
            raise self.error(f"In the data of '{name}': {bad}", start + bad.offset) from None
        self.previous_end = start + len(listed.rstrip())
        self.expect(";")
        return data

    def shape(self, variable: _Variable) -> tuple[int, ...]:
        return tuple(self.sizes[name] for name in variable.dimensions)

    def too_large(self, variable: _Variable) -> DartError:
        message = f"The variables take more than {MAX_DATA_BYTES // 2**20} MB of memory."
        return self.error(f"{message} Check the dimensions, or convert the file with ncgen.", variable.position)


class _Character(bytes):
    """A constant in single quotes, which takes one place where a string takes a row."""


def _build(reader: _Reader) -> netCDF4.Dataset:
    size = 0
    for variable in reader.variables.values():
        size += math.prod(max(length, 1) for length in reader.shape(variable)) * np.dtype(variable.dtype).itemsize
        if size > MAX_DATA_BYTES:
            raise reader.too_large(variable)
    # The library would take a name with a colon for an address.
    label = re.sub(r"[^A-Za-z0-9_.-]", "_", reader.path.name)
    dataset = netCDF4.Dataset(label, "w", format=_format(reader, size), memory=1)
    position = 0
    try:
        for name, length in reader.sizes.items():
            dataset.createDimension(name, None if name in reader.unlimited else length)
        _set_attributes(dataset, reader.attributes)
        for name, variable in reader.variables.items():
            position, attributes = variable.position, dict(variable.attributes)
            dtype: Any = str if variable.dtype == "O" else variable.dtype
            fill = attributes.pop("_FillValue", None)
            _set_attributes(dataset.createVariable(name, dtype, variable.dimensions, fill_value=fill), attributes)
        for name, variable in reader.variables.items():
            position = variable.position
            _write(dataset[name], variable, reader.shape(variable))
    except (RuntimeError, AttributeError, ValueError, OSError) as error:  # how netCDF4 reports the library's refusals
        dataset.close()
        raise reader.error(f"netCDF cannot hold this declaration: {error}.", position) from None
    return dataset


def _format(reader: _Reader, size: int) -> Any:
    """Classic, as ncgen makes it, unless the file needs netCDF-4."""
    variables = reader.variables.values()
    values = [*reader.attributes.values(), *(value for each in variables for value in each.attributes.values())]
    dtypes = {variable.dtype for variable in variables}
    dtypes |= {value.dtype.str[1:] for value in values if isinstance(value, np.ndarray)}
    is_classic = (
        dtypes <= set(_CLASSIC_TYPES.values())
        and not any(isinstance(value, list) for value in values)
        and len(reader.unlimited) <= 1
        and not any(reader.unlimited.intersection(variable.dimensions[1:]) for variable in variables)
    )
    # Each new variable of a classic dataset moves all the earlier ones.
    return "NETCDF3_CLASSIC" if is_classic and size * len(variables) < 2**28 else "NETCDF4"


def _set_attributes(owner: Any, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        if isinstance(value, list):
            owner.setncattr_string(name, value[0] if len(value) == 1 else value or "")
        else:
            owner.setncattr(name, value)


def _write(target: Any, variable: _Variable, shape: tuple[int, ...]) -> None:
    if variable.data is None or not variable.data.size:
        return
    values = variable.data
    if values.size < math.prod(shape):
        values = np.full(math.prod(shape), variable.fill, variable.dtype)
        values[: variable.data.size] = variable.data
    target.set_auto_maskandscale(False)  # CDL holds the stored values, before any scale_factor
    target[...] = values.reshape(shape) if shape or variable.dtype != "O" else values[0]
    target.set_auto_maskandscale(True)
