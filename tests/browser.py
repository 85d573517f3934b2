"""Pages in a real browser."""

import json
import os
import re
import shutil
import subprocess
import zlib
from html import unescape

import pytest

WIDTHS = (1280, 375)  # a desk and a phone
QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
needs_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is missing")


def chromium(folder, *flags):
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    profile = f"--user-data-dir={folder / 'profile'}"
    command = ["chromium", "--headless", *QUIET.split(), *as_root, profile, *flags]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


def probed(page, script, folder):
    """What the script returns at each width. A page runs none but its own, so it is framed."""
    frames = "".join(f'<iframe width={at} src="{page.as_uri()}"></iframe>' for at in WIDTHS)
    (probe := folder / "probe.html").write_text(
        f"""{frames}<script>onload = () => document.title = JSON.stringify([0, 1].map(at => {{
          const page = frames[at].document, root = page.documentElement;
          const fits = () => root.scrollWidth <= root.clientWidth;
          {script}
        }}))</script>""",
        encoding="utf-8",
    )
    shown = chromium(folder, "--allow-file-access-from-files", "--dump-dom", probe.as_uri())
    return json.loads(unescape(re.search("<title>(.*?)</title>", shown)[1]))


def printed_pages(page, folder):
    chromium(folder, f"--print-to-pdf={folder / 'page.pdf'}", page.as_uri())
    return len(re.findall(rb"/Type /Page\b", (folder / "page.pdf").read_bytes()))


def times_printed(words, folder):
    """On how many of the pages last printed these words stand, in any of the fonts."""
    packed = re.findall(
        rb"stream\n(x.*?)\nendstream", (folder / "page.pdf").read_bytes(), re.DOTALL
    )
    streams = [zlib.decompressobj().decompress(each).decode("latin-1") for each in packed]
    fonts = [_letters(stream) for stream in streams if "begincmap" in stream]
    pages = [
        re.findall("....", "".join(re.findall(r"<([0-9A-F]+)> Tj", stream))) for stream in streams
    ]
    return sum(
        any(words in "".join(font.get(int(glyph, 16), "?") for glyph in glyphs) for font in fonts)
        for glyphs in pages
    )


def _letters(font):
    found = {}
    for line in font.partition("endcodespacerange")[2].splitlines():
        if codes := [int(code, 16) for code in re.findall(r"<([0-9A-F]{4})>", line)]:
            first, last, letter = codes[0], codes[:-1][-1] if codes[1:] else -1, codes[-1]
            found |= {glyph: chr(letter + glyph - first) for glyph in range(first, last + 1)}
    return found
