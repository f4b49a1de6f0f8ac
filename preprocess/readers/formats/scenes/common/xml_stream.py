"""Parsing XML of any size as a stream of events."""

from collections.abc import Callable, Iterable
from xml.parsers import expat

_MAX_TAG_BYTES = 16 << 20
_TEXT_BYTES = 1 << 18


def parse_xml(
    blocks: Iterable[bytes],
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    """Call the handlers for each tag and each piece of text. Raises ValueError for bad XML.

    Names keep their prefixes, since exporters often fail to declare their namespaces. Entities are
    refused: no scene needs them, and they can expand without limit.
    """
    parser, fed = expat.ParserCreate(), 0
    parser.buffer_text, parser.buffer_size = True, _TEXT_BYTES
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = text, _refuse_entity
    try:
        for block in blocks:
            parser.Parse(block if fed else _from_first_tag(block))
            if (fed := fed + len(block)) - parser.CurrentByteIndex > _MAX_TAG_BYTES:
                raise ValueError(f"the tag in line {parser.CurrentLineNumber:,} does not end")
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise ValueError(f"in its XML, {error}") from None


def local_name(name: str) -> str:
    """Return the name of a tag or an attribute without its prefix."""
    return name.rpartition(":")[2]


def _from_first_tag(block: bytes) -> bytes:
    """Drop the blank lines that some exporters write before the XML declaration."""
    return block.lstrip() if block.lstrip().startswith(b"<?xml") else block


def _refuse_entity(*declaration: object) -> None:
    raise ValueError("its XML declares entities")
