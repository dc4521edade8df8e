"""What the comments at the top of a file say about its writer. Some writers mean their own thing by common syntax."""

from __future__ import annotations

import re
from dataclasses import dataclass

_HEAD = 4096  # characters in which a writer's comments are sought
_ESCAPE = re.compile(r"^@_|(?:@[0-9A-F]{2})+")


@dataclass(frozen=True)
class Dialect:
    gurobi: bool  # in an LP file, only white space ends a name
    or_tools: bool  # in an LP file, a lower bound that is left out is minus infinity
    glpk: bool  # in an MPS file, the objective's constant has the other sign
    pulp_maximum: bool  # in an MPS file, only a comment gives the sense
    escaped: bool  # Xpress spells the odd characters of a name as @ and two hexadecimal digits

    @classmethod
    def of(cls, text: str) -> Dialect:
        def says(comment: str) -> bool:
            return bool(re.search(rf"^[ \t]*[\\*]\s*{comment}", text[:_HEAD], re.IGNORECASE | re.MULTILINE))

        return cls(
            gurobi=says(r"LP\s+format\s+-\s+for\s+model\s+browsing"),
            or_tools=says(r"Generated\s+by\s+MPModelProtoExporter"),
            glpk=says(r"Class:\s+(LP|MIP)\b") and says(r"Format:\s+\w+\s+MPS"),
            pulp_maximum=says(r"SENSE:\s*Max"),
            escaped=says(r"Names\s+escaped\s+using:\s+@"),
        )

    def names(self, written: list[str]) -> list[str]:
        """The names as the modeller gave them, if they stay distinct."""
        if not self.escaped:
            return written
        plain = [_ESCAPE.sub(_unescaped, name) for name in written]
        return plain if len(set(plain)) == len(plain) else written


def _unescaped(escape: re.Match[str]) -> str:
    return "" if escape[0] == "@_" else bytes.fromhex(escape[0].replace("@", "")).decode(errors="replace")
