"""Every Python snippet of the manual runs. Those of one page share their variables."""

import doctest
import re
from pathlib import Path

from common import Case

import kinsweep

PROJECT = Path(__file__).resolve().parents[2]
SNIPPET = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


class Manual(Case):
    def test_pages(self):
        pages = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]
        snippets = {page.name: SNIPPET.findall(page.read_text(encoding="utf-8")) for page in pages}
        self.assertTrue(snippets["README.md"] and snippets["python.md"])
        # The README's commands leave this file, and other pages start from it.
        kinsweep.run(kinsweep.example("gain_map"), "gain_map.h5").close()
        for page, texts in snippets.items():
            with self.subTest(page):
                # A line such as `print(x)  # 1.5` states what it prints.
                stated = re.findall(r"^print\(.*\)  # (.*)$", "".join(texts), re.MULTILINE)
                printed = self.script("\n".join(texts)).stdout if texts else ""
                self.assertEqual(printed.splitlines(), stated)

    def test_docstrings(self):
        runner = doctest.DocTestRunner()
        for owner in (kinsweep, kinsweep.Model.evaluate):
            parsed = doctest.DocTestParser().get_doctest(
                owner.__doc__, {"kinsweep": kinsweep}, owner.__name__, None, None
            )
            self.assertEqual(runner.run(parsed), (0, 2))
