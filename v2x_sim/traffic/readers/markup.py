"""Streaming XML with entities refused, in whichever encoding it was saved."""

import io
import math
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import errors

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from v2x_sim.errors import InputError
from v2x_sim.traffic.readers.source import MOST_BYTES, Source

LARGEST = 1e12
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_EARLY_ENDS = {
    errors.codes[error]
    for error in (
        errors.XML_ERROR_NO_ELEMENTS,
        errors.XML_ERROR_UNCLOSED_TOKEN,
        errors.XML_ERROR_PARTIAL_CHAR,
    )
}


class UnclosedXml(InputError):
    """The file is sound as far as it goes, but it ends before its root element does."""


def root_name(source: Source) -> str | None:
    """Return the root element's name, without its namespace."""
    text = re.sub(r"(?s)<!--.*?(-->|$)", "", source.beginning)
    root = re.search(r"<(?:\w+:)?([A-Za-z][\w-]*)", text)
    return root[1] if root else None


def parse_xml(source: Source, target: Any, most_bytes: int = MOST_BYTES) -> Any:
    """Feed the file to an ElementTree parser target, and return what its `close` returns."""
    # A byte-order mark outranks the declaration, which editors leave as it was.
    path = source.path
    encoding = source.encoding
    if encoding == "utf-8" and (declared := _DECLARATION.match(source.head)):
        encoding = declared[1].decode().lower()
    parser = DefusedXMLParser(target=target)
    try:
        with source.bytes(most_bytes) as content:
            stream = content if encoding == "utf-8" else io.TextIOWrapper(content, encoding)
            block = stream.read(1 << 20).lstrip()
            while block:
                parser.feed(block)
                block = stream.read(1 << 20)
        return parser.close()
    except InputError:
        raise
    except DefusedXmlException:
        raise InputError(f"{path}: declares XML entities, which are never expanded") from None
    except (ParseError, ValueError, LookupError) as error:
        if isinstance(error, ParseError) and error.code in _EARLY_ENDS:
            raise UnclosedXml(
                f"{path}: not well-formed XML: it is cut off in line {error.position[0]}"
            ) from None
        raise InputError(f"{path}: not well-formed XML: {error}") from None


def local_name(tag: str) -> str:
    """Return a tag without its namespace."""
    return tag.rpartition("}")[2]


def finite(path: Path, place: str, text: str | None) -> float:
    """Return the number in `text`, which `place` names in an error."""
    if text is None:
        raise InputError(f"{path}: {place} is missing")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) <= LARGEST:
        shown = text.strip()[:40]
        raise InputError(f"{path}: {place}: {shown!r} is not a finite number up to {LARGEST:g}")
    return value
