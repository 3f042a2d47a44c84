"""The records of a restart point, with their keys. A change here needs a new version and a migration.

A key holds a number, a word, an array, or the records named beside it.
"""

from typing import Any

FORMAT_VERSION = 3
Record = dict[str, Any]

_KEYS = {
    "run": "seconds finished flows mixing observer adjoints note",  # mixing: each flow's last ends and residuals
    "flow": "cells stepper history integrals settling peaks",  # peaks: the states at the maxima, if any are kept
    "steady flow": "state iterations newton",  # of Newton's method, in place of a flow
    "settling": "before changes flow_changes",
    "line observer": "source_rate wave_speed sharp_at method",  # method: a tracker
    "plane observer": "columns",  # of the fronts at each saved time
    # displaced: the states of the runs with a moved jump; traces: the gauges' times and readings
    "stepper": "time speed steps state paths displaced traces",
    "history": "times steps log windows absorbed_at absorbed_slopes",
    "reverse sweep": "at sums",
    "integrals": "time latest totals slopes passages crossings",  # latest and totals: measured, by objective
    "measured": "value gradient error scale unresolved at_end value_error",
    "passage": "number rank place step step_gradient move_gradient",
    "tracker": "time steps count alive ended jumps",  # alive and ended: tracks. The paper's method adds "probed"
    "track": "number front place seen widest first_step stage formed_later breaks_at drift travel "
    "matches hidden_for comparison points",
    "comparison": "factor difference error position_error",
    "front": "centre width low high states sizes strength kind family speed fastest closing parting imbalance "
    "compression",
    "point": "sample position position_error half_width resolved tangent error sides",
    "jump": "track reading clearance resolved obstacle coarse",  # track: its rank among those alive
    "reading": "window clear strength misfit kinked position_spread tangent spread disagreement",
    "window": "face half location lines dual translation",
    "probed": "kind points obstacle failed gone",
}
RECORDS = {kind: tuple(keys.split()) for kind, keys in _KEYS.items()}
