"""Storage for scheduled events: numbered queues of 64-bit entries, which kernels can add to.

Kernels cannot allocate, so each queue is a linked list of fixed-size pages from one shared pool.
A page that has been processed goes on a free list, and is reused.
"""

from typing import NamedTuple

import numpy as np

from epihelm.runtime.arrays import Integers
from epihelm.runtime.jit import jit_inline

PAGE_SIZE = 256
_NO_PAGE = -1
_FREE_LIST_HEAD, _FIRST_UNUSED = range(2)


class EventQueue(NamedTuple):
    entries: Integers  # the pool of pages
    previous_page: Integers  # for each page, the one before it in its queue or in the free list
    ends: Integers  # for each queue, the position after its last entry, or 0 if it is empty
    allocator: Integers  # the head of the free list, and the first page that was never used


def pages_needed(n_entries: float, n_queues: int) -> int:
    """Enough pages for the entries, even if every queue ends in a partly filled page."""
    return int(n_entries // PAGE_SIZE) + n_queues + 2


def empty_queue(n_entries: float, n_queues: int) -> EventQueue:
    """Reserve room for `n_entries`. The operating system commits only the pages that are used."""
    n_pages = pages_needed(n_entries, n_queues)
    return EventQueue(
        entries=np.empty(n_pages * PAGE_SIZE, np.int64),
        previous_page=np.empty(n_pages, np.int64),
        ends=np.zeros(n_queues, np.int64),
        allocator=np.array([_NO_PAGE, 0]),
    )


def copy_queue(events: EventQueue, n_pages: int | None) -> EventQueue:
    """A copy with room for `n_pages`, or with None, only for the pages used so far."""
    n_used = events.allocator[_FIRST_UNUSED]
    entries = np.empty((n_pages or n_used) * PAGE_SIZE, np.int64)
    entries[: n_used * PAGE_SIZE] = events.entries[: n_used * PAGE_SIZE]
    previous_page = np.empty(n_pages or n_used, np.int64)
    previous_page[:n_used] = events.previous_page[:n_used]
    return EventQueue(entries, previous_page, events.ends.copy(), events.allocator.copy())


@jit_inline
def push(events: EventQueue, queue: int, entry: int) -> None:
    """Append an entry to a queue, taking a new page if the queue is empty or its last is full."""
    end = events.ends[queue]
    if end % PAGE_SIZE == 0:
        page = events.allocator[_FREE_LIST_HEAD]
        if page == _NO_PAGE:
            page = events.allocator[_FIRST_UNUSED]
            if page == len(events.previous_page):
                raise MemoryError("the event queue is full")
            events.allocator[_FIRST_UNUSED] += 1
        else:
            events.allocator[_FREE_LIST_HEAD] = events.previous_page[page]
        events.previous_page[page] = end // PAGE_SIZE - 1
        end = page * PAGE_SIZE
    events.entries[end] = entry
    events.ends[queue] = end + 1


@jit_inline
def last_page(events: EventQueue, queue: int) -> tuple[int, int]:
    """The start and end, in `entries`, of the last page of a queue that is not empty."""
    end = events.ends[queue]
    return (end - 1) // PAGE_SIZE * PAGE_SIZE, end


@jit_inline
def drop_last_page(events: EventQueue, queue: int) -> None:
    """Move the last page of a queue to the free list."""
    page = (events.ends[queue] - 1) // PAGE_SIZE
    events.ends[queue] = (events.previous_page[page] + 1) * PAGE_SIZE
    events.previous_page[page] = events.allocator[_FREE_LIST_HEAD]
    events.allocator[_FREE_LIST_HEAD] = page
