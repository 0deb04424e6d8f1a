import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from helpers import DATA, needs_data


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    folder = tmp_path / "mirror"
    folder.mkdir()
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield folder, f"fetch etl97 --url http://127.0.0.1:{server.server_port}"
        server.shutdown()


@needs_data
def test_the_five_files_arrive_with_their_citation(cli, mirror, tmp_path):
    folder, command = mirror
    for file in (DATA / "etl97").iterdir():
        shutil.copyfile(file, folder / file.name)
    assert "Tromp" in cli(command).out
    for file in folder.iterdir():
        assert (tmp_path / "etl97" / file.name).read_bytes() == file.read_bytes()
        file.unlink()
    assert "Tromp" in (tmp_path / "etl97" / "CITATION.txt").read_text("utf-8")
    assert len(cli(command, "--json").json["files"]) == 5  # kept, not downloaded again


def test_a_missing_or_altered_file_is_not_kept(cli, mirror, tmp_path):
    folder, command = mirror
    missing = cli(command)
    (folder / "L0035.1.txt").write_text("something else")
    altered = cli(command)
    assert (missing.code, altered.code) == (1, 1)
    assert "answered 404" in missing.err
    assert "checksum" in altered.err
    assert not list((tmp_path / "etl97").iterdir())
