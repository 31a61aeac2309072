# Sampling without replacement: a Fisher-Yates shuffle that can stop and go on. Done a little at a time
# between batches, its cache misses hide behind their arithmetic.
from libc.stdint cimport uint64_t

from .arrays cimport Entry
from .simd cimport prefetch


cdef struct Deck:
    Entry* entries
    Py_ssize_t count, dealt  # The first `dealt` entries are in their final order.
    uint64_t seed
    Py_ssize_t[32] drawn  # Places are drawn 32 swaps early, so that their entries are in the cache by then.


cdef inline uint64_t mixed(uint64_t seed, uint64_t n) noexcept nogil:
    """The n-th output of SplitMix64."""
    cdef uint64_t z = seed + n * 0x9E3779B97F4A7C15ULL
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline void draw(Deck* deck, Py_ssize_t n) noexcept nogil:
    """Choose which of the entries from n on will take place n."""
    cdef uint64_t z = mixed(deck.seed, n), left = deck.count - n
    if n < deck.count:
        deck.drawn[n & 31] = n + (((z >> 32) * left) >> 32 if left < 0xFFFFFFF else z % left)
        prefetch(deck.entries + deck.drawn[n & 31])


cdef inline void open_deck(
    Deck* deck, Entry* entries, Py_ssize_t count, bint shuffled, uint64_t seed
) noexcept nogil:
    cdef Py_ssize_t n
    deck.entries, deck.count, deck.dealt, deck.seed = entries, count, 0 if shuffled else count, seed
    for n in range(32):
        draw(deck, n)


cdef inline void deal(Deck* deck, Py_ssize_t stop) noexcept nogil:
    """Settle the order of the first `stop` entries."""
    cdef Py_ssize_t n, other
    for n in range(deck.dealt, min(stop, deck.count)):
        other = deck.drawn[n & 31]
        draw(deck, n + 32)
        deck.entries[n], deck.entries[other] = deck.entries[other], deck.entries[n]
    deck.dealt = max(deck.dealt, stop)
