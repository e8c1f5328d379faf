"""The docs' commands, configs, code and links work as they are written."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from support.desk import ROOT, SHARED, forked

from affinfl.inputs.config_reader import read_config
from marketdata import generate

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SET_UP = ("make ", "pip ", "python -m benchmarks")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    for folder in ("configs", "marketdata"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "yaml":
            config = tmp_path / (re.findall(r"\A# (\S+\.yaml)", code) or ["example.yaml"])[0]
            config.write_text(code, encoding="utf-8")
            read_config(config)
        elif language == "python":
            run([sys.executable, "-W", "error", "-c", code], tmp_path)
        elif language == "sh":
            run(["sh", "-ec", script(code)], tmp_path)
        elif language == "cron":
            command = code.split(None, 5)[5].replace("/opt/affinfl/bin/", "")
            assert not run(
                ["sh", "-ec", script(command.replace("/srv/eur/config.yaml", "configs/paper.yaml"))], tmp_path
            )


def script(code):
    lines = [line for line in code.splitlines() if not line.startswith(SET_UP)]
    if "curl" in code and not SHARED.is_dir():
        pytest.skip("ORE's market file is third-party, and ../shared is absent")
    stand_ins = f'affinfl() {{ {shlex.join(forked())} "$@"; }}\n'
    stand_ins += f'curl() {{ cp "{SHARED}/inputs/ore-2025-02-10.csv" marketdata.csv; }}\n'
    return stand_ins + "\n".join(lines)


def run(command, folder):
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout + result.stderr


def test_the_made_up_files_are_what_their_script_writes(tmp_path):
    generate.write(tmp_path)
    written = list(tmp_path.rglob("*.csv"))
    assert len(written) == 19
    for file in written:
        assert file.read_text() == (ROOT / os.path.relpath(file, tmp_path)).read_text()


def test_the_example_script_fits_prices_and_plots(tmp_path):
    output = run([sys.executable, "-W", "error", ROOT / "examples/from_dataframes.py"], tmp_path)
    assert re.search(r"A +zc_floor .* ok", output) and (tmp_path / "smiles.png").stat().st_size > 10_000
