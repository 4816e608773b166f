"""`explore` gives the page that `plot` writes."""

import base64
import html
import json
import re
import zlib
from pathlib import Path

import numpy as np
from common import Case

import kinsweep

CONFIG = {
    "model": "equations",
    "equations": "y = a + 10 * b",
    "sweep": {"a": [1, 2, 3], "b": [1, 2]},
    "protocol": {"steps": [{"duration": 0.001}]},
    "measures": {"level": {"last": "y"}},
}


def element(page, name):
    return re.search(f'id="{name}">(.*?)</script>', page.html)[1]


def contents(page):
    """The manifest, and the numbers of its first variable."""
    manifest = json.loads(element(page, "manifest"))
    name, width = manifest["variables"][0]["values"]
    planes = np.frombuffer(zlib.decompress(base64.b64decode(element(page, name))), np.uint8)
    return manifest, np.frombuffer(planes.reshape(width, -1).T.tobytes(), f"<f{width}").tolist()


class Explore(Case):
    def test_a_file_gives_the_page_of_the_command(self):
        kinsweep.run(CONFIG, "out.h5").close()
        self.command("plot", "out.h5", "--at", "a=2..3", "-o", "command.html")
        page = kinsweep.explore("out.h5", output="own.html", at={"a": (2, 3)})
        self.assertEqual(contents(page)[1], [12, 22, 13, 23])
        for name in ("command.html", "own.html"):
            self.assertTrue(Path(name).read_bytes() == page.html.encode())
        framed = re.search('srcdoc="([^"]*)"', page._repr_html_())[1]
        self.assertTrue(html.unescape(framed) == page.html)

    def test_a_dataset_may_have_been_changed(self):
        result = kinsweep.run(CONFIG)
        self.assertEqual(
            contents(kinsweep.explore(result.transpose()))[1], [11, 21, 12, 22, 13, 23]
        )
        manifest, values = contents(kinsweep.explore(result.sel(b=2)))
        self.assertEqual((manifest["command"], values), (["--at", "b=2"], [21, 22, 23]))

    def test_what_is_left_out_is_a_warning(self):
        sweep = {"a": np.arange(1200), "b": np.arange(1000)}
        result = kinsweep.run(CONFIG | {"sweep": sweep}, backend="cpu")
        with self.assertWarnsRegex(kinsweep.KinsweepWarning, "of the 1,200,000 instances"):
            kinsweep.explore(result)

    def test_only_a_page_is_written(self):
        with self.assertRaisesRegex(kinsweep.InputError, "must end in .html"):
            kinsweep.explore(kinsweep.run(CONFIG), output="config.toml")
