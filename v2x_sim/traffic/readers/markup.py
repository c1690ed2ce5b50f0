"""Streaming XML with entities refused, in whichever encoding it was saved."""

import math
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from v2x_sim.errors import InputError
from v2x_sim.files import detect_encoding

_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


def parse_xml(path: Path, head: bytes, target: Any) -> Any:
    """Feed the file to an ElementTree parser target, and return what its `close` returns."""
    # A byte-order mark outranks the declaration, which editors leave as it was.
    encoding = detect_encoding(head)
    if encoding == "utf-8" and (declared := _DECLARATION.match(head)):
        encoding = declared[1].decode().lower()
    parser = DefusedXMLParser(target=target)
    try:
        with path.open("rb") if encoding == "utf-8" else path.open(encoding=encoding) as stream:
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
        raise InputError(f"{path}: not well-formed XML: {error}") from None


def local_name(tag: str) -> str:
    """A tag without its namespace."""
    return tag.rpartition("}")[2]


def finite(path: Path, place: str, text: str | None) -> float:
    """Return the number in `text`, which `place` names in an error."""
    if text is None:
        raise InputError(f"{path}: {place} is missing")
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{path}: {place}: {text.strip()[:40]!r} is not a finite number")
