links: [[a, b], [c, d]]
