"""Gather measurements that were made alike."""

from collections.abc import Callable, Iterable
from typing import TypeVar

Item = TypeVar("Item")


def groups_of(items: Iterable[Item], alike: Callable[[Item, Item], bool]) -> list[list[Item]]:
    """Each item joins the first group whose first member it is like."""
    groups: list[list[Item]] = []
    for item in items:
        home = next((group for group in groups if alike(group[0], item)), None)
        if home is None:
            groups.append([item])
        else:
            home.append(item)
    return groups
