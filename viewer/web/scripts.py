"""Joining the viewer's ES modules into a few files, and dropping their comments.

A browser has six connections to an HTTP/1 host, so dozens of modules would take many round trips.
Each module becomes a function that returns its exports. There are three kinds of file: the entry
module with all that it imports; one for all modules that are reached only by `import()`; and one
for each worker. The modules must keep to the forms that the patterns below match.
"""

import hashlib
import posixpath
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

ENTRY = "tetra-puzzles.js"
STATIC = Path(__file__).parent / "static"

_COMMENT = re.compile(r"^[ \t]*(?:/\*(?s:(?:(?!\*/).)*)\*/|//.*)[ \t]*$|/\*\* @type .*?\*/ ", re.M)
_IMPORT = re.compile(r'^import (?:(?:\* as (\w+)|(\{[^}]*\})) from )?"(\.[^"]+)";$', re.M)
_EXPORT = re.compile(r"^export (?=(?:(?:async )?function\*?|class|const) \[?(\w+(?:, \w+)*))", re.M)
_LAZY_IMPORT = re.compile(r'\bimport\(\s*"(\.[^"]+)"\s*\)')
_WORKER_URL = re.compile(r'new URL\(\s*"(\.[^"]+\.js)",\s*import\.meta\.url,?\s*\)')
_UNSUPPORTED = re.compile(r"^(?:import|export)\b.*", re.M)


class _Module(NamedTuple):
    code: str
    """A statement that stores the module's exports in the object `$`, under its path."""
    imports: list[str]
    lazy_imports: list[str]
    workers: list[str]


def link_scripts(root: Path = STATIC, entry: str = ENTRY) -> dict[str, bytes]:
    """Return the scripts of a site by their paths. Only the entry's name stays the same."""
    sources = {path.relative_to(root).as_posix(): path for path in sorted(root.rglob("*.js"))}
    texts = {name: path.read_text("utf-8") for name, path in sources.items()}
    folder = f"viewer-{hashlib.sha256(repr((entry, texts)).encode()).hexdigest()[:16]}"
    return _link(texts, entry, entry, folder)


def _link(texts: dict[str, str], entry: str, path: str, folder: str) -> dict[str, bytes]:
    """Return the file at `path` that runs `entry`, with the files that it may load later."""
    modules: dict[str, _Module] = {}

    def in_order(names: Iterable[str], importers: tuple[str, ...] = ()) -> list[str]:
        """Convert these modules and their imports, and list the new ones, importers last."""
        added = []
        for name in names:
            if name in importers:
                raise ValueError(f"{name} imports itself, through {importers[-1]}")
            if name not in modules:
                modules[name] = _convert(name, texts[name], folder)
                added += [*in_order(modules[name].imports, (*importers, name)), name]
        return added

    eager, lazy = in_order([entry]), []
    while more := in_order([name for one in modules.values() for name in one.lazy_imports]):
        lazy += more

    files, lazy_path = {}, f"{folder}/{_flat(entry).removesuffix('.js')}-more.js"
    up = "../" * path.count("/") or "./"
    lines = [f'const $ = {{ site: new URL("{up}", import.meta.url) }};']
    if lazy:
        body = "\n".join(modules[name].code for name in lazy)
        files[lazy_path] = f"export default ($) => {{\n{body}\n}};\n".encode()
    # A browser remembers a failed import, so the next attempt needs another URL.
    lines.append(
        f'$.query = "";\n$.load = async (name) => {{\nif (!$[name]) await ($.more ??= '
        f'import("{up}{lazy_path}" + $.query).then((more) => more.default($), (error) => '
        "{\n$.more = null;\n$.query = `?${Date.now()}`;\nthrow error;\n}));\nreturn $[name];\n};"
    )
    files[path] = "\n".join([*lines, *(modules[name].code for name in eager), ""]).encode()
    for worker in sorted({name for one in modules.values() for name in one.workers} - {entry}):
        files |= _link(texts, worker, f"{folder}/{_flat(worker)}", folder)
    return files


def _convert(name: str, text: str, folder: str) -> _Module:
    """Rewrite one module's source as a statement."""
    module = _Module("", [], [], [])

    def note(found: list[str], relative: str) -> str:
        found.append(posixpath.normpath(posixpath.join(posixpath.dirname(name), relative)))
        return found[-1]

    def binding(match: re.Match[str]) -> str:
        source, names = note(module.imports, match[3]), match[1] or match[2]
        return f'const {names.replace(" as ", ": ")} = $["{source}"];' if names else ""

    text = _IMPORT.sub(binding, _COMMENT.sub("", text))
    text = _LAZY_IMPORT.sub(lambda match: f'$.load("{note(module.lazy_imports, match[1])}")', text)
    text = _WORKER_URL.sub(
        lambda match: f'new URL("{folder}/{_flat(note(module.workers, match[1]))}", $.site)', text
    )
    exports, text = _EXPORT.findall(text), _EXPORT.sub("", text)
    if unsupported := _UNSUPPORTED.search(text):
        raise ValueError(f"{name} cannot be joined with the others: {unsupported[0]}")
    body = "\n".join(filter(None, map(str.strip, text.split("\n"))))
    code = f'$["{name}"] = (() => {{\n{body}\nreturn {{ {", ".join(exports)} }};\n}})();'
    return module._replace(code=code)


def _flat(name: str) -> str:
    return name.replace("/", "-")
