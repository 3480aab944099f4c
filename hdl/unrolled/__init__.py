"""The `unrolled` erasure decoder: the whole tree as one pipeline that takes a plane a cycle."""
