"""What a case must know of the shock methods before any is run. `shocks.methods` holds the methods themselves."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MethodKind:
    name: str
    seeks_jumps: bool = True
    has_probes: bool = False  # follows the initial jumps alone, by probes at a distance δ that the case sets

    @property
    def sharpens(self) -> bool:
        """Whether it continues both sides of a jump up to the jump."""
        return self.seeks_jumps and not self.has_probes


CONSERVATIVE = MethodKind("conservative")
RANKINE_HUGONIOT = MethodKind("rankine-hugoniot", has_probes=True)
BLACK_BOX = MethodKind("black-box", seeks_jumps=False)
METHOD_KINDS = {kind.name: kind for kind in (CONSERVATIVE, RANKINE_HUGONIOT, BLACK_BOX)}
