"""XML from users, without entities or a document type, and without namespaces."""

from collections.abc import Iterator
from typing import cast
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from pod_engine.errors import InputError
from pod_engine.formats.text.source import Source, decode

MAX_XML_BYTES = 128 << 20
MAX_XML_ELEMENTS = 3_000_000
MAX_XML_DEPTH = 32
_CHUNK = 1 << 20


def xml_tree(source: Source) -> Element:
    """Return the root element. A file past a limit is refused before its tree is built."""
    if len(source.data) > MAX_XML_BYTES:
        cause = f"it is larger than the limit of {MAX_XML_BYTES >> 20} MiB for XML. Split it."
        raise InputError(cause, source.name)
    text = decode(source.data)
    if "<!DOCTYPE" in text:  # Entities can be declared nowhere else.
        cause = "XML with entities or a DOCTYPE is not read. Export it without them."
        raise InputError(cause, source.name)
    if max(text.count("<") - text.count("</"), text.count("=")) > MAX_XML_ELEMENTS:
        cause = f"it has more than the limit of {MAX_XML_ELEMENTS:,} elements or attributes."
        raise InputError(f"{cause} Split it.", source.name)
    try:
        return _parse(source.name, text.lstrip())
    except ParseError as error:
        line = error.position[0] + text.count("\n", 0, len(text) - len(text.lstrip()))
        raise source.damaged(f"the XML is not valid: {str(error).split(':')[0]}", line) from error


def _parse(name: str, text: str) -> Element:
    parser: XMLPullParser[Element] = XMLPullParser(("start", "end"))
    root, depth = Element(""), 0
    for start in range(0, len(text), _CHUNK):
        parser.feed(text[start : start + _CHUNK])
        for event, element in cast(Iterator[tuple[str, Element]], parser.read_events()):
            depth += 1 if event == "start" else -1
            if depth > MAX_XML_DEPTH:
                cause = f"its elements are nested past the limit of {MAX_XML_DEPTH} levels."
                raise InputError(f"{cause} Check that it is an orbit file.", name)
            if event == "start":
                root = element if depth == 1 else root
                element.tag = element.tag.rpartition("}")[2]
    parser.close()
    return root


def text_of(parent: Element, path: str) -> str:
    """Return the text of the element at a path; empty if there is no such element."""
    return (parent.findtext(path) or "").strip()
