"""The gallery shows every kind of plot."""

import re
from pathlib import Path

from casewise._registry.discovery import registry

PAGE = (Path(__file__).parents[1] / "docs" / "gallery.md").read_text(encoding="utf-8")


def test_every_kind_has_a_section_with_a_picture():
    sections = dict(re.findall(r"^### (\w+)\n(.*?)(?=^##)", PAGE, re.M | re.S))
    assert set(sections) == set(registry().parts["plots"])
    assert [kind for kind, text in sections.items() if f"(images/{kind}.png)" not in text] == []
