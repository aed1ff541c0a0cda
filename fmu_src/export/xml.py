"""Writing XML whose attributes come from Python values, and may hold any text."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element, indent, tostring

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def element(tag: str, /, **attributes: object) -> Element:
    """Attributes that are None are left out."""
    texts = {
        name: str(value).lower() if isinstance(value, bool) else _NOT_XML.sub("\ufffd", str(value))
        for name, value in attributes.items()
        if value is not None
    }
    return Element(tag, texts)


def add(parent: Element, tag: str, /, **attributes: object) -> Element:
    parent.append(child := element(tag, **attributes))
    return child


def serialize(root: Element) -> bytes:
    indent(root)
    return bytes(tostring(root, encoding="UTF-8", xml_declaration=True)) + b"\n"
