"""What a daemon and its helper processes use."""

from contextlib import suppress

import psutil

MEGABYTE = 1e6


def family(process):
    """The daemon with its worker and, if it has one, its broker. Simulators are not counted."""
    members = [process]
    for child in process.children(recursive=True):
        with suppress(psutil.Error):
            if "simulate" not in child.cmdline():
                members.append(child)
    return members


def total(process, measure):
    amount = 0
    for member in family(process):
        with suppress(psutil.Error):
            amount += measure(member)
    return amount


def cpu_s(process):
    return total(process, lambda member: sum(member.cpu_times()[:2]))


def memory_mb(process):
    """The resident memory of them all, with each page that they map from a file counted once."""
    private = total(process, lambda member: (info := member.memory_info()).rss - info.shared)
    mapped = {}
    for member in family(process):
        with suppress(psutil.Error):
            for region in member.memory_maps():
                size = region.rss - region.anonymous
                mapped[region.path] = max(size, mapped.get(region.path, 0))
    return (private + sum(mapped.values())) / MEGABYTE


def private_mb(process):
    """Of each member, in the order in which they were started."""
    members = sorted(family(process), key=lambda member: member.pid)
    return [((info := member.memory_info()).rss - info.shared) / MEGABYTE for member in members]
