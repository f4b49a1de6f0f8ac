"""Joined modules behave as they do apart."""

import shutil
import subprocess

import pytest

from viewer.web.scripts import link_scripts

MODULES = {
    "main.js": """/**
 * A comment.
 */
import {
  log as record,
  ONE,
} from "./a/shared.js";
import * as shared from "./a/shared.js";

// Another.
const name = /** @type {string} */ ("http://x/*y*/");
record.push(name, ONE + shared.TWO);
import("./a/lazy.js").then(async (lazy) => console.log(await lazy.finish()));
""",
    "a/shared.js": "export const log = [];\nexport const [ONE, TWO] = [1, 2];\n",
    "a/lazy.js": """import { log } from "./shared.js";
const name = "lazy";
export async function finish() {
  const { Last } = await import("../last.js");
  return [...log, name, new Last().size].join();
}
""",
    "last.js": "export class Last {\n  size = 7;\n}\n",
}


def write(folder, files):
    for name, text in (files | {"package.json": '{"type": "module"}'}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return folder


@pytest.mark.skipif(not shutil.which("node"), reason="Node is not on the PATH")
def test_joined_modules_print_the_same(tmp_path):
    files = link_scripts(write(tmp_path / "apart", MODULES), "main.js")
    assert len(files) == 2
    assert b"comment" not in files["main.js"]
    assert b"finish() {" not in files["main.js"]
    for folder in (tmp_path / "apart", write(tmp_path / "joined", files)):
        printed = subprocess.check_output([shutil.which("node"), folder / "main.js"], text=True)
        assert printed == "http://x/*y*/,3,lazy,7\n"


@pytest.mark.parametrize(
    "text",
    ["export default 1;", "export let a;", 'export { a } from "./b.js";', 'import "./main.js";'],
)
def test_a_form_that_joining_would_break_is_refused(tmp_path, text):
    with pytest.raises(ValueError, match=r"main\.js"):
        link_scripts(write(tmp_path, {"main.js": text}), "main.js")
