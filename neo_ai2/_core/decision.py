"""A choice that a method made on its way to a fit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Decision:
    """One change that was put to the test.

    Attributes
    ----------
    stage, rule : str
        The step of the method, and what proposed the change. Later releases may have others.
    before, after : int
        The number of levels without the change, and with it.
    margin : float
        The log odds for the change, which was made if they are positive. They are infinite for a
        rule that weighs no odds.
    """

    stage: str
    rule: str
    before: int
    after: int
    margin: float

    def __str__(self) -> str:
        outcome = "taken" if self.margin > 0 else "refused"
        change = f"{self.before} to {self.after} levels"
        return f"{self.stage}, {self.rule}: {change}, {outcome} ({self.margin:+.0f})"
