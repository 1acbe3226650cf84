import heapq

import numpy as np

from planner.search.heap import pop, push


def test_rows_come_out_in_the_order_of_tuples():
    rng, heap, count, expected = np.random.default_rng(0), np.empty((2001, 3)), 0, []
    for _ in range(2000):
        if count and rng.random() < 0.45:
            count = pop(heap, count)
            assert heap[-1].tolist() == heapq.heappop(expected)
        else:
            heap[-1] = rng.integers(0, 4, 3)
            heapq.heappush(expected, heap[-1].tolist())
            count = push(heap, count)
        assert count == len(expected)
