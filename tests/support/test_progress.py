import io
import sys
from types import SimpleNamespace

import pytest

from pymg._support import progress
from pymg._support.progress import progress_bar


class Terminal(io.TextIOWrapper):
    def isatty(self):
        return True


class FullDisk(io.BytesIO):
    def write(self, _):
        raise OSError("no space left")

    def close(self):
        pass


def test_a_log_gets_a_line_now_and_then_and_runs_weigh_by_their_cost(monkeypatch, capsys):
    clock = iter([0, 90, 100, 120, 120])
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    done = []
    with progress_bar("sweep", 8, True, count=lambda: f"{len(done)} of 3 runs") as advance:
        for cost in (6, 1, 1):
            done.append(cost)
            advance(cost)
    assert capsys.readouterr().err.splitlines() == [
        "pymg: 1 of 3 runs, 0:00:30 left",
        "pymg: 3 of 3 runs, 0:00:00 left",
    ]


@pytest.mark.parametrize("encoding", ["latin-1", "ascii"])
@pytest.mark.parametrize("kind", [Terminal, io.TextIOWrapper])
def test_progress_keeps_to_the_characters_of_the_stream(monkeypatch, kind, encoding):
    stream = kind(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream)
    with progress_bar("σ[along α]", 2, True) as advance:
        advance(1)
    shown = stream.buffer.getvalue()
    assert b"?[along ?]" in shown and b"50%" in shown


@pytest.mark.parametrize("kind", [Terminal, io.TextIOWrapper])
def test_a_stream_that_cannot_be_written_does_not_end_the_work(monkeypatch, kind):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", kind(FullDisk(), write_through=True))
    steps = 0
    with progress_bar("work", 3, True) as advance:
        for _ in range(3):
            advance(1)
            steps += 1
    assert steps == 3


def test_a_bar_leaves_standard_output_alone(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal(io.BytesIO()))
    with progress_bar("work", 2, True) as advance:
        advance(1)
        print("a result")
    assert capsys.readouterr().out == "a result\n"


@pytest.mark.slow
def test_a_notebook_needs_no_widgets_and_shows_a_figure_once(tmp_path, monkeypatch):
    import nbclient
    from nbformat.v4 import new_code_cell, new_notebook

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND")
    small = "pymg.Game(1), agents=33, warmup=10, steps=10, seed=1"
    cells = [
        "import sys; sys.modules['ipywidgets'] = None; import pymg, pymg._support.progress as p",
        f"run = pymg.simulate({small}, progress=True)",
        f"p._QUIET_SECONDS = 0; _ = pymg.sweep({small}, over=dict(alpha=[1, 2]), workers=1)",
        f"_ = pymg.simulate({small}, progress=False)",
        "run.plot()",
    ]
    client = nbclient.NotebookClient(new_notebook(cells=list(map(new_code_cell, cells))))
    client.km = client.create_kernel_manager()
    client.km.transport = "ipc"
    client.km.kernel_spec.argv[0] = sys.executable
    outputs = [cell.outputs for cell in client.execute(cleanup_kc=True).cells]
    _, asked, by_default, silenced, _ = ("".join(o.get("text", "") for o in x) for x in outputs)
    assert "100%" in asked and "ipywidgets" not in asked
    assert "\rpymg: 2 of 2 runs" in by_default
    assert "pymg: " not in silenced
    assert sum("image/png" in output.get("data", {}) for output in outputs[-1]) == 1
