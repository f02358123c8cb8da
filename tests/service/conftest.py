import pytest

from tests.service.harness import Server, wait_for


def serving(tmp_path_factory):
    """A server with one worker process, and the models in `models/`."""
    server = Server(tmp_path_factory.mktemp("server")).start()
    yield server
    server.stop()
    assert "Traceback" not in server.log.read_text()


server = pytest.fixture(serving, scope="module", name="server")


class Gate:
    """Holds a job of the `gated` model at step 3 until it is opened."""

    def __init__(self, folder):
        self._folder = folder
        self.job = {
            "params": {"folder": str(folder)},
            "data": [0.1, 0.4, None, 0.2, 0.9, 1.3],
            "particles": 20,
        }

    def worker(self):
        """The id of the process in which the job waits, once it does."""
        return int(wait_for(lambda: next(self._folder.glob("waiting-*"), None)).name.partition("-")[2])

    def workers(self):
        return {int(file.name.partition("-")[2]) for file in self._folder.glob("waiting-*")}

    def close(self):
        for file in self._folder.iterdir():
            file.unlink()

    def open(self):
        (self._folder / "open").touch()


@pytest.fixture
def gate(tmp_path_factory):
    gate = Gate(tmp_path_factory.mktemp("gate"))
    yield gate
    gate.open()
