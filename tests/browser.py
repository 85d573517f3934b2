"""Pages in a real browser."""

import json
import os
import re
import shutil
import subprocess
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
