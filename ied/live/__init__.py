"""One relay in real time: clocks, links, and the side process that writes for it."""
