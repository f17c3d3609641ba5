"""What every picture of one tree or diagram has."""

from dataclasses import dataclass, field


@dataclass(eq=False)
class Panel:
    """`legend` says how to read it, and `omissions` what it lacks."""

    title: str
    legend: list[str] = field(default_factory=list, kw_only=True)
    omissions: list[str] = field(default_factory=list, kw_only=True)

    @property
    def notes(self) -> list[str]:
        return [*self.legend, *self.omissions]
