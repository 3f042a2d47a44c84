"""Every threshold of finding, following and reading jumps, with its reason.

Each is a ratio or a count of cells or samples, so that units never matter. A front's strength is its largest jump
in a component, relative to that component's local size. Its width is that of its slope at half height.
"""

# Detection: which steep places are fronts.
WEAKEST = 0.003  # strength: below this, the ripples of a captured shock would count
EDGE_SLOPE = 0.03  # of the steepest slope: where a front ends, and its two states are taken
EDGE_REACH = 4  # half widths: the furthest that an edge may lie, as a sloping side never gets flat
SIZE_FLOOR = 0.01  # of the largest value: the least local size of a field that may vanish, or noise would be strong
IN_VIEW = 1.5  # times the widest jump that the run can have: a smooth front must be seen before it can break
SAMPLE_STEPS = 45  # in fewer steps, quiet fronts move too little to be worth another look
CONTACT_BIAS = 1e-3  # of the fastest wave: breaks ties between families, as a contact's speeds bracket nothing
LEAVING = 0.01  # of the spread of the wave speeds: a wave that leaves a front more slowly stays with it
STRAIGHT_FLUX = 0.1  # of the wave speed: a bulge of a piecewise linear flux that still leaves a contact
DEGENERATE = 1e-3  # a change of the wave speed this small, for the strength, is no shock's and no fan's
SLOPING = 0.2  # imbalance: the pressure changes too much for a contact, as on the slope behind a blast
MINOR_FLANK = 0.15  # of the strongest flank: a weaker one that touches it is part of its profile
MOST_FLANKS = 3  # of a contact with a bump on it; more make a train of waves
BACKGROUND = 2.0  # times the width of a contact's steepest flank: a wider flank is the flow beside it

DAMP = 100  # times the depth at which water comes to rest: the least that counts as wet

# Tracking: which front of one sample is which of the next.
SHARPEST = 3  # cells: the width of a jump before any step, which may lie inside a cell
SPREADING, VISCOUS_SPREADING = 2, 3.5  # times steps^(1/(order + 1)): above the widths that the schemes give a jump
PLACE_SLACK = 2  # cells beyond its width by which a front may miss its track, as its centre hops from face to face
SPEED_SLACK = 0.1  # of a front's speed, which comes from states that are taken on its flanks
COLLISION_SLACK = 0.25  # of the fastest wave: a jump that crossed another between two samples went at other speeds
SIMILAR = 2  # the factor of strength within which a front may be a jump that was knocked off its course
MERGING = 0.1  # of the stronger jump: a weaker one that runs into it is swallowed, and starts no new jump
HIDING = 0.3  # of a front's strength: a front of another family that can hide it while they cross
TOUCHING = 1.5  # times the sum of two widths: nearer fronts overlap
LONGEST_HIDDEN = 40  # samples for which a track is kept while it is hidden: a fifth of a run
CLEAR_OF_INLET = 2  # widths: a front that comes in shows its whole width from here on

# The life cycle: which tracks are jumps.
PROBATION = 3  # samples over which a front must move as its states say, which a ripple does not
LASTING = 9  # the same, before a shock's imbalance is put down to a source and not to a second wave
MEMORY = 0.9  # of a track's drift from one sample to the next, so that a collision is forgotten
DRIFT_BY_TRAVEL, DRIFT_BY_WIDTH = 0.25, 0.2  # shares of each, by which a true wave strays from its speed
CAPTURED = 10  # cells: no smooth compression this narrow is told from a captured shock
WELL_RESOLVED = 16  # cells: a front this wide foretells its breaking afresh; a narrower one is slowed by the scheme
STEEPENED = 0.75  # of the greatest width that it had: a smooth front that has broken is narrower
STRONG = 0.03  # strength: a jump that is reported even if it never has room for a read-out
BALANCED = 0.1  # the largest Rankine–Hugoniot imbalance of a single wave; two waves that overlap miss by more
RIPPLE = 0.3  # of a front's own slope: a side that is steeper makes it an undershoot or a pulse
CUSP = 0.07  # the same in the initial data, where nothing is smeared
BOUNDARY_CELLS = 2  # a front that reaches into these may be a boundary layer of the scheme

# The read-out: δ is the half width of a window's core, in cells.
NARROWEST = 2  # δ: a line on each side needs two cells
NEEDED = 1.25  # δ over the width of the front, at the least, or its tails would tilt the lines
CLEAR_OF_SPIKE = 2  # times that, for a tangent's limit at a jump: the spike's tail is as high on every grid
TRIED = 5  # values of δ, each a quarter above the last: the one with the straightest sides is taken
SHOULDER = 32  # δ is always tried up to this: a narrow jump has tails, and a contact keeps the shoulders of its birth
ROUGHEST = 0.02  # how far the sides may be from straight, as a share of the jump
WAVY = 3e-4  # the same share, above which other waves are taken to run beside a shock
HEEDED = 0.01  # the weight that the direction of those waves keeps
DISTURBING = 0.1  # of a jump's strength: a neighbour that its window must keep clear of
OFF_CENTRE = 0.3  # of its width: a jump whose mass lies further from its steepest place has a bump on it
AGREEMENT = 0.05  # of ξ: how far the paper's probes may be from the read-out

KINKED = 0.05  # the share of ξ that the shape of the bed or the duct may put in doubt
CALIBRATION_RANGE = 2  # the factor by which a window may misread a translation, and still hold a jump
UNSMEARED = 1.5  # cells: a jump this narrow has never moved, and its tangent still depends on its place in its cell

# The error estimate. The shares were fitted on exact solutions, and are checked on other draws of them.
ASYMPTOTIC = {"shock": 3e-5, "contact": 2e-4}  # misfits of the coarse window, above which extrapolation does harm
ERROR_MEMORY = 0.7  # of the difference between the grids, from one comparison to the next
BEND_SHARE = 2  # of the mass that the bends of a tangent's sides would put in the core
CURVATURE_SHARE = 0.2  # of the correction by the calibration, which is itself only right for a pure translation
EXTRAPOLATED_SHARE = 0.5  # of the difference between the grids, which stays as the error after extrapolation
COMPARABLE = 0.7  # of δ: the least in the coarse run, as the error in cells depends on δ
CROWDED_SHARE, CROWDED_CELLS = 0.1, 5  # the most that a crowded coarse run claims: of ξ, and over the parameter's scale
SONIC_CELLS = 0.1  # over the parameter's scale: a shock with a fan attached never quite forgets its start
INTERACTION_CELLS = 0.4  # the same for a system's shock that formed later, whose errors converge unevenly
BIRTH_CELLS = 5  # the most, over the parameter's scale, that is put down to a jump's birth and not to the flow
FINEST = 1e-3  # cells: the least error of a position, for the round-off in a sum of masses
UNCERTAIN = 0.1  # of a derivative: an error estimate that is worth a warning
UNUSABLE = 0.5  # the same share, from which not even the sign is sure
NEGLIGIBLE = 0.01  # of a derivative's natural size: an error that leaves even a derivative of zero usable

# Paths: what is reported.
FEWEST_POINTS = 8  # of a jump that ended and was never resolved: fewer, and it was two waves in collision
SETTLED_POINTS = 4  # over which a new jump's speed is taken, to trace it back to the initial data
TRACING_SLACK = 0.05  # of the distance that it is traced back over
BOUNDARY_LAYER = 20  # cells: a jump that ends this near a boundary or another jump has met it
ARRIVED = 0.3  # of a jump: what a gauge must show of it, where the jump itself was not seen to pass
FADED = 0.01  # strength: a jump that has fallen below this when it ends has died away, and is not lost


# Fronts in a plane. Distances are in cells.
SQUARELY = 0.6  # the least cosine between a front's normal and a line that reads it
SAME_POINT = 1.2  # nearer crossings of the two axes' lines are one point
LINK, LINK_ASIDE = 6, 0.25  # the furthest that the next point of a curve may be; the slope at which it may lie aside
ALIGNED = 0.7  # the least cosine between the normals of two neighbours
SHORTEST = 6  # points: a shorter curve is part of a junction
CORNER = 0.2  # radians between two chords, beyond a curve's own bend
FIT_CELLS, FIT_SHARE = 3.0, 1 / 32  # the width of the fit along a curve: at least this, or this share of the grid
BANDS = 7  # one part in so many of a window gives the state at each of its ends
JUNCTION = 2  # widths: a point this near another front has that front in its window
SHEAR = 0.05  # of the signal speed: a jump of the tangential velocity that makes a contact a slip line
SMOOTH = {"shock": 0.5, "contact": 0.7}  # halfway from the smoothness of a jump to that of a smooth wave
SURELY_SHARP = {"shock": 0.25, "contact": 0.5}  # halfway again: a wave that is about to break has 0.5
NARROW_SHARE = 0.2  # of the difference from a narrow window, which has most of that error itself
PHASE_SHARE = 0.01  # of a front's speed across a grid that it lies along: the error of its ξ
PHASE_RIPPLE = 3e-4  # of any objective's scale, for each cell that a steady shock moves so
SLOWEST_GAIN = 1.3  # the least factor by which an error is taken to fall on twice the cells
UNSETTLED = 100  # times the last change of a steady run: how far it may be from its end
MOSTLY = 0.5  # a front with less of its points resolved is warned of
