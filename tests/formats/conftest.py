import shutil

import pytest

from tests.formats.support import SAMPLES


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name, and return the path."""

    def save(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def edited(tmp_path):
    """Replace text in a copy of a sample, beside copies of the others, and return its path."""
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)

    def edit(name, old, new):
        path = tmp_path / name
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new, 1), encoding="utf-8")
        return path

    return edit
