"""Which options each call takes, and its defaults. The public signatures repeat these."""

from typing import NamedTuple

from msindex.query.records import OPTIONS, Comparison, Filters
from msindex.support.aliases import Keywords

MATCHES = 10  # of a search without a limit
OVERLAP = 0.5  # it counts each event once, and lets the next follow closely
LEAST_SIZE = 0.1  # of a pattern's match beside its example, where shapes are compared


class Call(NamedTuple):
    options: tuple[str, ...]
    defaults: Keywords  # where they differ from the records'


FILTERS = tuple(name for name in Filters._fields if name != "starts")  # that need no query
_COMPARED = ("channels", "normalize", "weights")

SEARCH = Call(tuple(OPTIONS), {})
PROFILE = Call((*Comparison._fields, *Filters._fields), {})
PATTERN = Call(
    (*_COMPARED, "stretch", "warp", "amplitude", "where", "min_similarity", "overlap"),
    {"normalize": True, "overlap": OVERLAP},
)
DISCORDS = Call(
    (*_COMPARED, *FILTERS, "k"), {"normalize": "center", "weights": "balanced", "k": 10}
)
MOTIFS = Call(
    ("channels", "weights", *FILTERS, "k", "min_similarity"), {"k": 5, "min_similarity": 0.9}
)
MATRIX_PROFILE = Call((*_COMPARED, *FILTERS, "exclusion"), {"normalize": True})
BASELINE = Call(("channels", "normalize", *FILTERS), {"normalize": "center"})
LEARN = Call((*PATTERN.options, *(name for name in Filters._fields if name != "where")), {})
EVALUATE = Call((*Filters._fields, "min_similarity"), {})
