"""The command in a terminal and in a log."""

import os
import re
import subprocess
from contextlib import suppress
from types import SimpleNamespace

import pytest
import typer.main
from conftest import BIN

from femverify.app.cli import app
from femverify.app.console import Bar
from femverify.verification import run

RUN = ["run", "sinsin", "--element", "P1", "--h", "1/8,1/16,1/32", "--format", "json"]


def in_terminal(folder, **variables):
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": ""} | variables
    with subprocess.Popen([BIN / "femverify", *RUN], cwd=folder, env=environment, stdout=theirs, stderr=theirs):
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # which is how a terminal ends
            while piece := os.read(ours, 4096):
                shown += piece
    os.close(ours)
    return shown.decode()


@pytest.mark.slow
def test_a_terminal_gets_one_bar_and_colour(tmp_path):
    bar, _, rest = in_terminal(tmp_path).rpartition("\r\x1b[K")
    assert bar.startswith("\r[---") and "\n" not in bar and "sinsin P1: \x1b[1;32mpass\x1b[0m" in rest
    assert "\x1b[1;" not in in_terminal(tmp_path, NO_COLOR="1")


def test_a_log_gets_a_plain_line_for_each_level(femverify):
    done = femverify(*RUN)
    assert done.stderr.count("sinsin P1: h = ") == 3 and not re.search("[\x1b\r]", done.stdout + done.stderr)


def test_progress_counts_the_levels_and_weighs_them():
    lines = []
    run("sinsin", elements="P2", h=[1 / 16, 1 / 32, 1 / 64], jobs=1, progress=lines.append)
    assert [(line.done, line.total) for line in lines] == [(1, 3), (2, 3), (3, 3)] and lines[-1].share == 1
    gains = {
        line.split()[4]: line.share - old for line, old in zip(lines, [0, *(own.share for own in lines)], strict=False)
    }
    assert gains[min(gains)] > 0.6


def test_the_time_left_follows_the_pace_of_what_was_solved():
    bar = Bar(start=0)
    for now, share, is_stored in [(10, 0.1, True), (11, 0.5, True), (31, 0.6, False)]:
        assert "left" not in bar.text(now)
        bar.update(SimpleNamespace(done=3, total=8, share=share, is_stored=is_stored, activity=""), now)
    assert bar.text(41) == f"[{'#' * 14}{'-' * 10}] 3/8 levels, 41 s, about 70 s left"
    assert "left" not in bar.text(200)


def test_the_help_of_run_has_every_flag_in_a_group(femverify):
    shown = femverify("run", "--help").stdout
    flags = [name for own in typer.main.get_command(app).commands["run"].params for name in own.opts if name[0] == "-"]
    assert set(flags) <= set(re.findall(r"-[-\w]+", shown)) and "\nLevels:\n  --h " in shown
