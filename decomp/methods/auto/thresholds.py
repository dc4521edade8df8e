"""Every number by which `auto` decides, with its reason. Times are in seconds, and shares are of one core."""

SMALL_LP = 20_000  # nonzeros; HiGHS is done before any blocks could be found
LARGE_LP = 50_000  # nonzeros; from here on the interior point method may beat the simplex, and gets a spare core
FLAT_COLUMNS = 50_000  # of an extensive form; a larger one takes long even to build, so HiGHS joins only late
HUGE_COLUMNS = 100_000  # from here on, a sure method does without neighbourhood search beside it
HOPELESS_COLUMNS = 1_000_000  # and one this large is beyond HiGHS

GLANCE = 0.05  # HiGHS has the machine to itself this long, which ends most small solves before detection begins
LONE_GLANCE = 0.15  # the same with one worker, where it cannot go on beside the method
LATE = 5.0  # HiGHS joins no earlier on a large extensive form
AGAIN = 2.0  # nor, when a method solves a model again, before this multiple of what it took then
SEARCH_DELAY = (
    1.5  # nor neighbourhood search on any model: by then an easy one is solved, and a hard one has a solution
)

REVIEW = 0.1  # between two looks at the race
MOST_DEBT = 1.0  # HiGHS cannot be paused in presolve or in an LP, and must not then pay for that for long
SLICE = 0.3  # a side that shares a core runs about this long at a time

TRIAL = 2.0  # of its own time, before a side can be judged behind
ROOT_TRIAL = 6.0  # for a method at its root: its bound starts far below the LP's, and passes it only late
LONG_ROOT, LONGEST_ROOT = 2.0, 20.0  # or so many times HiGHS's wait for a first bound, up to so long: the LP is large
LP_TRIAL = 60.0  # for a sure method on an LP, where its first solution comes late and HiGHS shows nothing at all
CLEARLY = 0.7  # a side leads if the gap that it is heading for is at most this share of the other's
FAR = 0.5  # an unsure method must also have this share of HiGHS's gap already: a root's bound rises fast, then stops
STALLED = 0.9  # a side whose gap is above this share of what it was at half its time is not closing it
NEAR = 0.05  # on an LP HiGHS shows no gap, so an unsure method leads only from this relative gap on

TRAILING = 0.1  # the share of a side that is behind, which may yet be lucky
PAYING = 0.3  # neighbourhood search counts as paying until this part of its time has passed without a gain
IDLE_SEARCH = 0.1  # its share when it does not pay, while another side can use the core
FIXED = 1 / 3  # HiGHS starts again when the method's bound has fixed this part of its free variables
