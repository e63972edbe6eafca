import pytest

from pynn_neuromorph.runtime.calibration import cache


@pytest.fixture(scope="session")
def shared_calibrations(tmp_path_factory):
    return tmp_path_factory.mktemp("calibrations")


@pytest.fixture(autouse=True)
def own_cache(shared_calibrations, monkeypatch):
    """Not by NEUROMORPH_CACHE, which would have all kernels built again."""
    monkeypatch.setattr(cache, "private_folder", lambda kind: shared_calibrations)


@pytest.fixture
def no_cache(own_cache, monkeypatch):
    monkeypatch.setattr(cache, "private_folder", lambda kind: None)


@pytest.fixture
def empty_cache(own_cache, tmp_path, monkeypatch):
    folder = tmp_path / "cache"
    folder.mkdir()
    monkeypatch.setattr(cache, "private_folder", lambda kind: folder)
    return folder
