"""The docs' commands, configs, code and links work as they are written.

A `console` block has `$ command` lines, each followed by what an 80-column terminal shows, which is checked too.
`...` stands for any output, and a command that is to fail ends in `# exit 6`. A `text` block straight after a
`python` block is what that prints.
`REWRITE_DOCS=1 pytest tests/test_docs.py` puts today's output in place of what is shown.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from decimal import Decimal

import pytest
from support.desk import ROOT, SHARED, forked, on_terminal

from affinfl.inputs.config_reader import read_config
from marketdata import generate

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SET_UP = ("make ", "pip ", "python -m benchmarks")
REWRITE = bool(os.environ.get("REWRITE_DOCS"))
BLOCK = re.compile(r"```(\w+)\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
NUMBER = re.compile(r"[-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?")
FIRST_FIT = "affinfl calibrate configs/persistent.yaml --no-plots --quiet"


@pytest.fixture(scope="module")
def first_fit(tmp_path_factory):
    """The output folder of the command that most pages begin with."""
    folder = with_examples(tmp_path_factory.mktemp("first-fit"))
    assert not run(["sh", "-ec", script(FIRST_FIT)], folder)
    return folder / "out"


def with_examples(folder):
    for name in ("configs", "marketdata"):
        shutil.copytree(ROOT / name, folder / name)
    return folder


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, first_fit):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    with_examples(tmp_path)
    for language, code, printed in BLOCK.findall(text):
        if language == "yaml":
            config = tmp_path / (re.findall(r"\A# (\S+\.yaml)", code) or ["example.yaml"])[0]
            config.write_text(code, encoding="utf-8")
            read_config(config)
        elif language == "python":
            output = run([sys.executable, "-W", "error", "-c", code], tmp_path)
            if printed and REWRITE:
                text = text.replace(f"{code}```\n\n```text\n{printed}", f"{code}```\n\n```text\n{output}")
            assert not printed or REWRITE or is_shown(printed, output), output
        elif language == "sh":
            run(["sh", "-ec", script(code)], tmp_path)
        elif language == "console":
            text = text.replace(code, replayed(code, tmp_path, first_fit))
        elif language == "cron":
            command = code.split(None, 5)[5].replace("/opt/affinfl/bin/", "")
            assert not run(
                ["sh", "-ec", script(command.replace("/srv/eur/config.yaml", "configs/paper.yaml --no-plots"))],
                tmp_path,
            )
    if REWRITE:
        page.write_text(text, encoding="utf-8")


def replayed(session, folder, first_fit):
    """The session with today's output. Messages are shown after the result, and only if the page shows them."""
    lines = []
    for command, shown in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", session, re.MULTILINE):
        if command == FIRST_FIT and not shown:
            shutil.copytree(first_fit, folder / "out", symlinks=True)
            lines.append(f"$ {command}\n")
            continue
        result = on_terminal(["sh", "-ec", script(command)], folder, 80)
        exit_code = re.search(r"# exit (\d+)$", command)
        assert result.returncode == (int(exit_code[1]) if exit_code else 0), result.stderr
        outputs = result.stdout, result.stdout + result.stderr
        if shown and REWRITE:
            shown = rewritten(shown, result)
        assert not shown or any(is_shown(shown, output) for output in outputs), f"$ {command}\n{outputs[1]}"
        lines.append(f"$ {command}\n{shown}")
    return "".join(lines)


def rewritten(shown, result):
    if shown.endswith("\n...\n") and shown.count("...\n") == 1:
        return "".join(result.stdout.splitlines(keepends=True)[: shown.count("\n") - 1]) + "...\n"
    if "...\n" in shown:
        return shown
    messages = [textwrap.fill(line, 80) + "\n" for line in result.stderr.splitlines()]
    return result.stdout.rstrip("\n") + "\n" * bool(result.stdout) + "".join(messages)


def is_shown(shown, output):
    """The words must be the same, and the numbers within 1% or their last digit: a fit differs a little by machine."""
    words = [NUMBER.sub("0", word) for word in re.sub(r"--+", "--", shown).split()]
    pattern = r"\s*".join(
        ".*?" if word == "..." else re.escape(word).replace("0", f"({NUMBER.pattern})") for word in words
    )
    match = re.fullmatch(pattern, re.sub(r"--+", "--", output).strip(), re.DOTALL)
    return bool(match) and all(map(is_close, NUMBER.findall(re.sub(r"--+", "--", shown)), match.groups()))


def is_close(shown, printed):
    expected = Decimal(shown.replace(",", ""))
    last_digit = Decimal(1).scaleb(expected.as_tuple().exponent) if "." in shown or abs(expected) > 20 else 0
    return abs(Decimal(printed.replace(",", "")) - expected) <= max(abs(expected) / 100, last_digit)


def test_shown_output_can_fail():
    assert is_shown("id pv\n-----\nA-1 1,000.00\n...\n", "id   pv\n-------\nA-1  1,004.10\nB 2\n")
    for wrong in ("id pv\nA 1,020.00", "id pv\nA -1,000.00", "id value\nA 1,000.00", "id pv\nA 1,000.00\nB 2"):
        assert not is_shown("id pv\nA 1,000.00\n", wrong)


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
