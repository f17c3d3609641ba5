"""The bundled textbook models."""

from pathlib import Path


def path(name: str) -> Path:
    return Path(__file__).with_name(name)


def paths() -> list[Path]:
    return sorted(Path(__file__).parent.glob("*.xml"))
