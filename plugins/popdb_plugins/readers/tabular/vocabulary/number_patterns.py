"""What counts as a number in a cell, with its flag, and what as a mark in place of one."""

FLAG = r"(?: ?(?:[bcdefimnprsuz]{1,3}|\*+|%|[(\[][a-z0-9]{1,3}[)\]])| \d\))?"
SPACE = "[ \xa0\u202f\u2009'\u2019]"
_SIGN, _DOTS = "[-+\u2212]", "\u2026"
_IN_WORDS = "nan|null|none|suppressed|unreliable|not applicable|not available|no data"
_MISSING = (
    rf"(?i:\.{{1,6}}|{_DOTS}|\*{{1,5}}|:{FLAG}|: ?@?[a-z]+|/|x|#?n/?a|n\.a\.?|\[[cuxz]\]|\(x\)"
    f"|{_IN_WORDS})"
)
NIL = "[-\u2013\u2014]"
NUMBER = (
    rf"^{_SIGN}? ?[.,]?\d+(?:(?:[.,]|{SPACE})\d{{3}})*(?:[.,]\d*)?(?:[eE][-+]?\d+)?(?i:{FLAG})$"
)
MARK = f"^(?:{_MISSING}|{NIL})$"
