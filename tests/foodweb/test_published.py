import functools
import hashlib
import http.server
import threading

import pytest

from foodweb import InputError, published

PATH, CONTENT = published.WEBS["sylt"], b"0 1\n0 0\n"


@pytest.fixture
def origin(tmp_path, monkeypatch):
    """A server on loopback in place of the real one, and an empty cache."""
    file = tmp_path / "served" / PATH
    file.parent.mkdir(parents=True)
    file.write_bytes(CONTENT)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(published, "SOURCE", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setitem(published.CHECKSUMS, PATH, hashlib.sha256(CONTENT).hexdigest())
        monkeypatch.delenv("FOODWEB_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache")
        yield server, file
        server.shutdown()


def test_a_file_is_downloaded_once_and_again_if_damaged(origin):
    cached = published.fetch(PATH)
    cached.write_text("damaged")
    assert published.fetch(PATH).read_bytes() == CONTENT
    origin[1].unlink()
    assert published.fetch(PATH).read_bytes() == CONTENT


def test_a_wrong_download_is_not_kept(origin):
    origin[1].write_text("something else")
    with pytest.raises(InputError, match="checksum is wrong"):
        published.fetch(PATH)
    assert not (published.folder() / PATH).exists()


def test_offline_one_line_says_what_to_do(origin):
    origin[0].shutdown()
    origin[0].server_close()
    with pytest.raises(InputError, match=r"^cannot download [^\n]*FOODWEB_DATA[^\n]*$"):
        published.fetch(PATH)


def test_a_named_folder_is_only_read(origin, tmp_path, monkeypatch):
    monkeypatch.setenv("FOODWEB_DATA", str(tmp_path / "own"))
    with pytest.raises(InputError, match="is missing"):
        published.fetch(PATH)
    assert not (tmp_path / "own").exists()
