"""The records of a restart point, with their keys. A change here needs a new version and a migration.

A key holds a number, a word, an array, or the records named beside it.
"""

from typing import Any

FORMAT_VERSION = 2
Record = dict[str, Any]

_KEYS = {
    # stepper; history; the shock method's tracker; integrals; coarse; reverse
    "run": "seconds stepper history method integrals coarse reverse",
    "stepper": "time speed steps state paths displaced",  # displaced: the states of the runs with a moved jump
    "history": "times steps source_rate wave_speed settling change finished log windows absorbed_at absorbed_slopes",
    "coarse": "stepper integrals",
    "reverse": "at sums",
    "integrals": "time latest totals slopes",  # latest and totals: measured, by objective
    "measured": "value gradient error unresolved",
    "tracker": "time steps alive ended jumps",  # alive and ended: tracks. The paper's method adds its probed shocks
    "track": "front place seen widest first_step stage formed_later breaks_at drift travel matches hidden_for "
    "grid_error points",
    "front": "centre width low high states sizes strength kind family speed fastest closing parting imbalance",
    "point": "sample position half_width resolved tangent error sides",
    "jump": "track reading room resolved obstacle",  # track: its rank among those alive
    "reading": "window clear strength tangent spread",
    "window": "face half cut lines dual",
    "probed": "kind points obstacle failed gone",
}
RECORDS = {kind: tuple(keys.split()) for kind, keys in _KEYS.items()}
