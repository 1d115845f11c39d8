"""A report, read as a browser would."""

from html.parser import HTMLParser
from pathlib import Path

AWKWARD_NAMES = ("<script>alert(1)<", '_é "$x^$" &amp;')


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts, self.sections = set(), [], [], {}
        self._section = []
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag == "section":
            self._section = self.sections[dict(attributes)["id"]] = []

    def handle_data(self, data):
        if text := data.strip():
            self.texts.append(text)
            self._section.append(text)

    def after(self, section, text, count=1):
        """The texts that follow one in a section, such as the cells of its row."""
        texts = self.sections[section]
        return texts[texts.index(text) + 1 :][:count]
