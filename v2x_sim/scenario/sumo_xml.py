"""Streaming the elements of SUMO's XML files, and of the files that they include."""

import gzip
import os
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from v2x_sim.errors import InputError

_GZIP_MAGIC = b"\x1f\x8b"
_DEEPEST_INCLUDE = 100


def stream_elements(
    path: Path, tags: Collection[str], including: tuple[Path, ...] = ()
) -> Iterator[tuple[Path, Element]]:
    """Yield each element that has one of `tags`, with the file that holds it. Raises InputError.

    An element is yielded where it ends, whole with its children, and stays valid afterwards. The
    elements of an included file come at the place of the `<include>`. `including` holds the files
    through which `path` was included, outermost first.
    """
    for element in _own_elements(path, {*tags, "include"}):
        if element.tag in tags:
            yield path, element
        if element.tag == "include":
            chain = (*including, path)
            yield from stream_elements(_included_file(element, chain), tags, chain)


def _included_file(include: Element, chain: tuple[Path, ...]) -> Path:
    """Return the file that the last of `chain` includes. SUMO takes an `href` letter by letter."""
    holder = chain[-1]
    href = include.get("href")
    if not href:
        raise InputError(f"{holder}: include: href: missing")
    target = holder.parent / href
    require_file(target, f"{holder}: include")
    if any(target.samefile(outer) for outer in chain):
        raise InputError(f"{holder}: include: {target}: the files include each other in a circle")
    if len(chain) > _DEEPEST_INCLUDE:
        raise InputError(f"{holder}: include: nested more than {_DEEPEST_INCLUDE} files deep")
    return target


def require_file(path: Path, place: str, hint: str = "") -> None:
    """Raise InputError unless `path` is a plain file. `place` says where it is named."""
    if not os.path.isfile(path):
        raise InputError(f"{place}: {path}: no such file{hint}")


def _own_elements(path: Path, tags: Collection[str]) -> Iterator[Element]:
    """Yield the wanted elements of one file. Like SUMO, tell gzip by the content, not the name."""
    try:
        with path.open("rb") as raw:
            zipped = raw.peek(2).startswith(_GZIP_MAGIC)
            events = iterparse(gzip.GzipFile(fileobj=raw) if zipped else raw, ("start", "end"))
            yield from _wanted_elements(events, tags)
    except DefusedXmlException:
        raise InputError(f"{path}: declares XML entities, which are never expanded") from None
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path}: not valid XML: {error}") from None
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from None


def _wanted_elements(
    events: Iterator[tuple[str, Element]], tags: Collection[str]
) -> Iterator[Element]:
    """Pick elements from a parser's events, and let go of the others so that memory stays small."""
    open_elements: list[Element] = []
    open_wanted = 0
    for event, element in events:
        if event == "start":
            element.tag = element.tag.rpartition("}")[2]  # SUMO ignores a default namespace
            open_elements.append(element)
            open_wanted += element.tag in tags
            continue
        open_elements.pop()
        if element.tag in tags:
            open_wanted -= 1
            yield element
        if open_elements and not open_wanted:
            open_elements[-1].remove(element)
