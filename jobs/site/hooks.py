"""Brings into the site what lies outside docs/: KaTeX, and the source files that pages link to."""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
KATEX = Path(os.environ.get("KBO_KATEX", "/usr/share/javascript/katex"))
OUTSIDE_LINK = re.compile(r"\]\(\.\./([^)#]+)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    added = {name: HERE / name for name in ("site.css", "site.js")}
    for path in (KATEX / "katex.min.css", KATEX / "katex.min.js", *KATEX.glob("fonts/*.woff2")):
        added[f"katex/{path.relative_to(KATEX)}"] = path
    for page in files.documentation_pages():
        for name in OUTSIDE_LINK.findall(page.content_string):
            # A missing file is left for the check of links to report.
            if (ROOT / name).is_file():
                added[f"source/{name}.txt"] = ROOT / name
    for name, path in added.items():
        files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    # As text, a browser shows the file and does not download it.
    return OUTSIDE_LINK.sub(r"](source/\1.txt", markdown)


def on_page_content(html: str, **_: object) -> str:
    # In a table, GitHub needs a backslash before a bar even within code, and MkDocs would show it.
    return re.sub(r"<code>[^<]*</code>", lambda code: code[0].replace("\\|", "|"), html)
