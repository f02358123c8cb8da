"""Whose a job, dataset or filter is: the name of the token that made it."""

OPERATOR = "operator"  # the name of the server's own token, which sees everything


def visible_to(caller: str, wanted: str | None = None) -> str | None:
    """The owner whose things a list holds, where None is everybody. Asking for another's finds nothing."""
    if caller == OPERATOR:
        return wanted
    return caller if wanted in (None, caller) else ""


def named(owner: str) -> str | None:
    """None for the operator, whose uploaded models are everybody's."""
    return None if owner == OPERATOR else owner
