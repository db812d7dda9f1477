"""Numbers that several layers share."""

WEEK = 7  # days
Z_95 = 1.959964  # standard errors on each side of a 95% interval
NOBODY = 0.5  # fewer people than this count as none: a deterministic engine has fractions of a person
KEPT_OF_SINGLE_TESTS = 0.8  # the share of what single tests find that pools must keep, unless the user states one
